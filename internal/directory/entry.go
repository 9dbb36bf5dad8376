package directory

import (
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/rtrees"
)

// An entry is an id's version and box. The zero entry is an absent id, and is stored as nothing.
type entry struct {
	version uint64
	box     rtrees.Box
}

func (e entry) append(dst []byte) []byte {
	return wire.AppendBox(wire.AppendUint(dst, e.version), e.box)
}

func entryOf(value []byte) (entry, error) {
	if len(value) == 0 {
		return entry{}, nil
	}
	r := wire.NewReader(value)
	return entry{version: r.Uint(), box: r.Box()}, r.Err()
}

func (m *Machine) entry(id string) (entry, error) {
	value, err := m.ids.Get(id)
	if err != nil {
		return entry{}, err
	}
	return entryOf(value)
}
