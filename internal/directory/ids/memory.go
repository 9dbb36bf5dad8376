package ids

import (
	"bytes"
	"cmp"
	"math/bits"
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
//
// It is a hash table with linear probing. Go's map would hash each hash again, and take twice as long.
type memory struct {
	slots  []slot // a power of 2 of them, at most 3/4 in use
	used   int
	packed []byte // only appended to
	// The memory before this one grew to these sizes, as this one is likely to.
	likelySlots, likelyBytes int
}

// A slot names an entry. The zero slot is free.
type slot struct {
	hash uint64
	// after is 1 more than the entry's offset in packed.
	after int
}

const (
	slotBytes = 16
	minSlots  = 8
)

func newMemory() *memory { return &memory{slots: make([]slot, minSlots)} }

// successor returns an empty memory that will reach m's size in fewer steps.
func (m *memory) successor() *memory {
	next := newMemory()
	next.likelySlots = len(m.slots)
	next.likelyBytes = len(m.packed) + len(m.packed)/8
	return next
}

// grown returns the size to grow to: twice the present one, or the likely one once a 16th of that is in use.
func grown(size, likely int) int {
	if 16*size >= likely {
		return max(2*size, likely)
	}
	return 2 * size
}

func (m *memory) count() int  { return m.used }
func (m *memory) size() int64 { return int64(len(m.packed) + 2*slotBytes*m.used) }

func (m *memory) clone() *memory {
	return &memory{slots: slices.Clone(m.slots), used: m.used, packed: slices.Clip(m.packed)}
}

func (m *memory) at(s slot) (id, value []byte) {
	r := wire.NewReader(m.packed[s.after-1:])
	return r.Bytes(), r.Bytes()
}

func (m *memory) slotFor(n uint64) *slot { return &m.slots[n&uint64(len(m.slots)-1)] }

// find returns the slot that the id has or would get, its value, and whether it was found.
func (m *memory) find(id string, hash uint64) (*slot, []byte, bool) {
	for i := hash; ; i++ {
		s := m.slotFor(i)
		if s.after == 0 {
			return s, nil, false
		}
		if s.hash != hash {
			continue
		}
		if have, value := m.at(*s); string(have) == id {
			return s, value, true
		}
	}
}

func (m *memory) set(id string, hash uint64, value []byte) {
	if 4*m.used >= 3*len(m.slots) {
		m.grow()
	}
	s, _, found := m.find(id, hash)
	if !found {
		m.used++
	}
	*s = slot{hash: hash, after: len(m.packed) + 1}
	if need := len(id) + len(value) + 20; cap(m.packed)-len(m.packed) < need { // append would grow it in many small steps
		m.packed = slices.Grow(m.packed, grown(len(m.packed), m.likelyBytes)-len(m.packed)+need)
	}
	m.packed = wire.AppendBytes(m.packed, id)
	m.packed = wire.AppendBytes(m.packed, value)
}

func (m *memory) grow() {
	slots := make([]slot, grown(len(m.slots), m.likelySlots))
	mask := uint64(len(slots) - 1)
	for _, s := range m.slots {
		if s.after == 0 {
			continue
		}
		i := s.hash
		for slots[i&mask].after != 0 {
			i++
		}
		slots[i&mask] = s
	}
	m.slots = slots
}

// sorted returns the entries as one page.
func (m *memory) sorted() []byte {
	page := make([]byte, 0, len(m.packed))
	for _, s := range m.sortedSlots() {
		id, value := m.at(s)
		page = wire.AppendBytes(page, id)
		page = wire.AppendBytes(page, value)
	}
	return page
}

// sortedSlots returns the slots in use, in the order of their entries. Hashes are spread evenly, so
// dealing them into about as many bins leaves next to nothing to compare.
func (m *memory) sortedSlots() []slot {
	if m.used == 0 {
		return nil
	}
	least, greatest := ^uint64(0), uint64(0)
	for _, s := range m.slots {
		if s.after != 0 {
			least = min(least, s.hash)
			greatest = max(greatest, s.hash)
		}
	}
	shift := max(0, bits.Len64(greatest-least)-bits.Len(uint(m.used))+1)
	// next first counts each bin's slots, and then has the place for the bin's next one.
	next := make([]int32, (greatest-least)>>shift+1)
	for _, s := range m.slots {
		if s.after != 0 {
			next[(s.hash-least)>>shift]++
		}
	}
	var start int32
	for bin, count := range next {
		next[bin] = start
		start += count
	}
	dealt := make([]slot, m.used)
	for _, s := range m.slots {
		if s.after != 0 {
			bin := (s.hash - least) >> shift
			dealt[next[bin]] = s
			next[bin]++
		}
	}
	start = 0
	for _, end := range next {
		if end-start > 1 {
			slices.SortFunc(dealt[start:end], m.compare)
		}
		start = end
	}
	return dealt
}

func (m *memory) compare(a, b slot) int {
	if a.hash != b.hash {
		return cmp.Compare(a.hash, b.hash)
	}
	first, _ := m.at(a)
	second, _ := m.at(b)
	return bytes.Compare(first, second)
}
