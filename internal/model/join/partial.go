package join

import (
	"cmp"
	"encoding/binary"
	"math"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/query"
)

// A Pair is the ids of two objects. Distance is set for closest pairs.
type Pair struct {
	Left, Right string
	Distance    float64
}

func (a Pair) compare(b Pair) int {
	if a.Distance != b.Distance {
		return cmp.Compare(a.Distance, b.Distance)
	}
	return cmp.Or(strings.Compare(a.Left, b.Left), strings.Compare(a.Right, b.Right))
}

// A Prior is what is known of the answer already. The zero Prior is nothing.
type Prior struct {
	// Held is how many pairs a join with a limit has.
	Held int `msgpack:"held,omitempty"`
	// Below is a distance that closest pairs must be under, once k are known.
	Below *float64 `msgpack:"below,omitempty"`
	// Resume is the Rest of the last partial from the same two sides.
	Resume *Resume `msgpack:"resume,omitempty"`
}

// After returns the prior for the next call of Run for the same pair of shards.
func (p Prior) After(got Partial) Prior {
	return Prior{Held: p.Held + int(got.Count), Below: cmp.Or(got.Below, p.Below), Resume: got.Rest}
}

// A Resume is how far a join has gone through one of its sides.
type Resume struct {
	Right bool        `msgpack:"right"`
	After query.Place `msgpack:"after"`
}

// A Partial is some of the pairs of one pair of shards.
type Partial struct {
	Format    int `msgpack:"v"`
	PagesRead int `msgpack:"pages"`
	// Count is the number of pairs, whether listed or only counted.
	Count int64 `msgpack:"count,omitempty"`
	// IDs is the pairs' ids end to end. Packed has for each pair their two lengths (2 bytes each) and
	// its distance (8), in little-endian order.
	IDs    string `msgpack:"ids,omitempty"`
	Packed []byte `msgpack:"packed,omitempty"`
	// Below is the last distance, if these are k closest pairs.
	Below *float64 `msgpack:"below,omitempty"`
	// Rest is set if the two sides may have more pairs.
	Rest *Resume `msgpack:"rest,omitempty"`
}

const pairBytes = 12

var le = binary.LittleEndian

// A packer writes pairs for a Partial.
type packer struct {
	ids    strings.Builder
	packed []byte
}

func (p *packer) add(pair Pair) {
	p.ids.WriteString(pair.Left)
	p.ids.WriteString(pair.Right)
	p.packed = le.AppendUint16(p.packed, uint16(len(pair.Left)))
	p.packed = le.AppendUint16(p.packed, uint16(len(pair.Right)))
	p.packed = le.AppendUint64(p.packed, math.Float64bits(pair.Distance))
}

func (p *packer) count() int { return len(p.packed) / pairBytes }

func (p *packer) size() int { return len(p.packed) + p.ids.Len() }

func (p *packer) finish(out *Partial) {
	out.Count = int64(p.count())
	out.IDs = p.ids.String()
	out.Packed = p.packed
}

// Pairs returns the pairs that the partial lists.
func (p Partial) Pairs() ([]Pair, error) {
	if err := query.CheckFormat("a join's pairs", p.Format, format); err != nil {
		return nil, err
	}
	pairs := make([]Pair, 0, len(p.Packed)/pairBytes)
	ids, b := p.IDs, p.Packed
	for ; len(b) >= pairBytes; b = b[pairBytes:] {
		left, right := int(le.Uint16(b)), int(le.Uint16(b[2:]))
		if left+right > len(ids) {
			break
		}
		pairs = append(pairs, Pair{ids[:left], ids[left : left+right], math.Float64frombits(le.Uint64(b[4:]))})
		ids = ids[left+right:]
	}
	if len(b) > 0 || len(ids) > 0 {
		return nil, fault.New(fault.Corrupt, "a join's pairs are damaged")
	}
	return pairs, nil
}
