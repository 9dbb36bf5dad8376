package ids

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/orthant-db/orthant/internal/base/wire"
)

// An entry points into a page, or into a memory. Both hold ids and values in turn, each behind its length.
type entry struct {
	hash      uint64
	id, value []byte
}

func (e *entry) compare(o *entry) int {
	if e.hash != o.hash {
		return cmp.Compare(e.hash, o.hash)
	}
	return bytes.Compare(e.id, o.id)
}

// A memory holds the entries that are in no run yet, with no pointers for the collector to follow.
type memory struct {
	// offsets is keyed by the id's hash or, if another id has that, by the next number that is free.
	offsets map[uint64]int
	packed  []byte // only appended to
}

func newMemory() *memory { return &memory{offsets: map[uint64]int{}} }

func (m *memory) count() int  { return len(m.offsets) }
func (m *memory) size() int64 { return int64(len(m.packed) + 24*len(m.offsets)) }

func (m *memory) clone() *memory { return &memory{maps.Clone(m.offsets), slices.Clip(m.packed)} }

func (m *memory) at(offset int) (id, value []byte) {
	r := wire.NewReader(m.packed[offset:])
	return r.Bytes(), r.Bytes()
}

// find returns the key that the id has or would get, its value, and whether it was found.
func (m *memory) find(id string, hash uint64) (uint64, []byte, bool) {
	for key := hash; ; key++ {
		offset, taken := m.offsets[key]
		if !taken {
			return key, nil, false
		}
		if have, value := m.at(offset); string(have) == id {
			return key, value, true
		}
	}
}

func (m *memory) set(id string, value []byte) {
	key, _, _ := m.find(id, Hash(id))
	m.offsets[key] = len(m.packed)
	if need := len(id) + len(value) + 20; cap(m.packed)-len(m.packed) < need { // append would grow it in many small steps
		m.packed = slices.Grow(m.packed, len(m.packed)+need)
	}
	m.packed = wire.AppendBytes(m.packed, id)
	m.packed = wire.AppendBytes(m.packed, value)
}

// sorted returns the entries as one page.
func (m *memory) sorted() []byte {
	type place struct {
		hash   uint64
		offset int
	}
	places := make([]place, 0, len(m.offsets))
	for _, offset := range m.offsets {
		id, _ := m.at(offset)
		places = append(places, place{hashOf(id), offset})
	}
	slices.SortFunc(places, func(a, b place) int {
		if a.hash != b.hash {
			return cmp.Compare(a.hash, b.hash)
		}
		first, _ := m.at(a.offset)
		second, _ := m.at(b.offset)
		return bytes.Compare(first, second)
	})
	page := make([]byte, 0, len(m.packed))
	for _, p := range places {
		id, value := m.at(p.offset)
		page = wire.AppendBytes(page, id)
		page = wire.AppendBytes(page, value)
	}
	return page
}
