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

// entryOf reads a stored entry, with a Reader whose earlier results stay valid.
func entryOf(value []byte, r *wire.Reader) (entry, error) {
	if len(value) == 0 {
		return entry{}, nil
	}
	r.Reset(value)
	return entry{version: r.Uint(), box: r.Box()}, r.Err()
}

func (m *Machine) entry(id string, r *wire.Reader) (entry, error) {
	value, err := m.ids.Get(id)
	if err != nil {
		return entry{}, err
	}
	return entryOf(value, r)
}
