package query

import (
	"encoding/base64"
	"encoding/binary"
	"math"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
)

const (
	cursorFormat = 1
	cursorHeader = 9
)

// A Place is a position in the order of results: by ascending cost, then by id. The cost is the lowest
// first coordinate, the distance, or the score negated. The order does not depend on the shards, so a
// place holds across splits and failover.
type Place struct {
	Cost float64 `msgpack:"cost"`
	ID   string  `msgpack:"id,omitempty"`
}

func (a Place) compare(b Place) int {
	switch {
	case a.Cost < b.Cost:
		return -1
	case a.Cost > b.Cost:
		return 1
	}
	return strings.Compare(a.ID, b.ID)
}

func (a Place) cursor() string {
	raw := binary.LittleEndian.AppendUint64([]byte{cursorFormat}, math.Float64bits(a.Cost))
	return base64.RawURLEncoding.EncodeToString(append(raw, a.ID...))
}

// parseCursor returns nil for the empty cursor, which is that of the first page.
func parseCursor(cursor string) (*Place, error) {
	if cursor == "" {
		return nil, nil
	}
	raw, err := base64.RawURLEncoding.DecodeString(cursor)
	if err == nil && len(raw) > cursorHeader && raw[0] == cursorFormat {
		if cost := math.Float64frombits(binary.LittleEndian.Uint64(raw[1:])); math.Abs(cost) <= math.MaxFloat64 {
			return &Place{cost, string(raw[cursorHeader:])}, nil
		}
	}
	return nil, fault.Invalid("cursor is damaged, or from a newer version; pass the next of an answer unchanged, or start again without one")
}
