package ids

import (
	"math/rand/v2"
	"sync/atomic"
	"unsafe"
)

// A Cache keeps pages of entries for all of a node's tables. Each page has one slot that it may take.
// A table numbers its pages in a row, so they never displace one another while they fit.
type Cache struct {
	slots []atomic.Pointer[cached]
}

type cached struct {
	owner  *owner
	number uint64
	page
}

// An owner stands for one opening of a table, in which no page's number is used twice.
type owner struct{ offset uint64 }

// maxCachedPage leaves out the few pages that long ids have stretched.
const maxCachedPage = pageBytes + 256

// NewCache returns a cache of at most about that many bytes.
func NewCache(bytes int64) *Cache {
	return &Cache{slots: make([]atomic.Pointer[cached], max(1, bytes/(maxCachedPage+int64(unsafe.Sizeof(cached{})))))}
}

func newOwner() *owner { return &owner{offset: uint64(rand.Uint32())} }

func (t *Table) cacheSlot(number uint64) *atomic.Pointer[cached] {
	return &t.cache.slots[(t.owner.offset+number)%uint64(len(t.cache.slots))]
}

// recall returns a page if it is in the cache, and else nil.
func (t *Table) recall(number uint64) *page {
	c := t.cacheSlot(number).Load()
	if c == nil || c.owner != t.owner || c.number != number {
		return nil
	}
	return &c.page
}

// remember makes a page of stored bytes, which must not be changed afterwards, and puts it in the cache.
func (t *Table) remember(number uint64, packed []byte) *page {
	c := &cached{t.owner, number, newPage(packed)}
	if len(packed) <= maxCachedPage {
		t.cacheSlot(number).Store(c)
	}
	return &c.page
}

// evict takes pages out of the cache. Numbers only rise, so dead pages would else come to fill all of it.
func (t *Table) evict(numbers []uint64) {
	for _, number := range numbers {
		slot := t.cacheSlot(number)
		c := slot.Load()
		if c != nil && c.owner == t.owner && c.number == number {
			slot.CompareAndSwap(c, nil)
		}
	}
}

// page returns a page of entries.
func (t *Table) page(number uint64) (*page, error) {
	if p := t.recall(number); p != nil {
		return p, nil
	}
	packed, err := readPage(t.records, number)
	if err != nil {
		return nil, err
	}
	return t.remember(number, packed), nil
}

// peek returns a page's bytes for a scan, and leaves the cache as it is. They must not be changed.
func (t *Table) peek(number uint64) ([]byte, error) {
	if p := t.recall(number); p != nil {
		return p.packed, nil
	}
	return readPage(t.records, number)
}
