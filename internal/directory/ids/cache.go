package ids

import (
	"math/rand/v2"
	"sync/atomic"
)

// A Cache keeps pages of entries for all of a node's tables. Each page has one slot that it may take.
// A table numbers its pages in a row, so they never displace one another while they fit.
type Cache struct {
	slots []atomic.Pointer[cached]
}

type cached struct {
	owner  *owner
	number uint64
	page   []byte
}

// An owner stands for one opening of a table, in which no page's number is used twice.
type owner struct{ offset uint64 }

// maxCachedPage leaves out the few pages that long ids have stretched.
const maxCachedPage = pageBytes + 256

// NewCache returns a cache of at most about that many bytes.
func NewCache(bytes int64) *Cache {
	return &Cache{slots: make([]atomic.Pointer[cached], max(1, bytes/maxCachedPage))}
}

func newOwner() *owner { return &owner{offset: uint64(rand.Uint32())} }

func (t *Table) cacheSlot(number uint64) *atomic.Pointer[cached] {
	return &t.cache.slots[(t.owner.offset+number)%uint64(len(t.cache.slots))]
}

// recall returns a page if it is in the cache, and else nil.
func (t *Table) recall(number uint64) []byte {
	c := t.cacheSlot(number).Load()
	if c == nil || c.owner != t.owner || c.number != number {
		return nil
	}
	return c.page
}

// remember puts a page in the cache. It must not be changed afterwards.
func (t *Table) remember(number uint64, page []byte) {
	if len(page) <= maxCachedPage {
		t.cacheSlot(number).Store(&cached{t.owner, number, page})
	}
}

// page returns a page of entries, which must not be changed.
func (t *Table) page(number uint64) ([]byte, error) {
	if page := t.recall(number); page != nil {
		return page, nil
	}
	page, err := readPage(t.records, number)
	if err == nil {
		t.remember(number, page)
	}
	return page, err
}

// peek is page for a scan, which leaves the cache as it is.
func (t *Table) peek(number uint64) ([]byte, error) {
	if page := t.recall(number); page != nil {
		return page, nil
	}
	return readPage(t.records, number)
}
