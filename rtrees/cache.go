package rtrees

import (
	"fmt"
	"sync"
	"sync/atomic"
)

// A PageID names a stored page of one tree.
type PageID uint64

// A Store returns the pages that a tree's checkpoints have written.
type Store interface {
	// Load may be called from many goroutines at once. The tree may keep the bytes.
	Load(PageID) ([]byte, error)
}

// A link leads to one version of a page. Every copy of a parent shares its links, so a page is
// evicted from all of them by clearing one pointer, and a hit is one pointer load.
type link struct {
	page atomic.Pointer[page] // nil only if the page is stored and not in memory
	id   atomic.Uint64        // 0 until a checkpoint writes the page
	born uint64               // the tree's clock when the page was made; 0 if it was loaded
	used atomic.Bool          // since the cache's hand last passed
	slot int32                // guarded by the cache: 1 + the index in its ring, 0, or forgotten
}

const forgotten = -1

func storedLink(id PageID) *link {
	l := new(link)
	l.id.Store(uint64(id))
	return l
}

// load returns the page behind a link, which is a node or a blob.
func (c *config) load(l *link, kind pageKind) (*page, error) {
	p := l.page.Load()
	if p == nil {
		return c.fetch(l, kind)
	}
	if c.Cache != nil && !l.used.Load() {
		l.used.Store(true)
	}
	return p, nil
}

func (c *config) fetch(l *link, kind pageKind) (*page, error) {
	id := PageID(l.id.Load())
	data, err := c.Store.Load(id)
	if err != nil {
		return nil, fmt.Errorf("rtrees: load page %d: %w", id, err)
	}
	p, err := c.decode(id, kind, data)
	if err != nil {
		return nil, fmt.Errorf("rtrees: page %d: %w", id, err)
	}
	if c.Cache != nil {
		c.Cache.loads.Add(1)
	}
	p.self = l
	l.used.Store(true)
	if l.page.CompareAndSwap(nil, p) {
		c.Cache.admit(l)
	}
	return p, nil
}

// child returns the page that a row of kids describes.
func (p *page) child(row int) (*page, error) {
	p.prefetch(row)
	return p.prefetchedChild(row)
}

func (p *page) prefetchedChild(row int) (*page, error) {
	child, err := p.cfg.load(p.links[row], nodePage)
	if err != nil {
		return nil, err
	}
	if p.level > 0 && child.level != p.level-1 {
		return nil, fmt.Errorf("rtrees: page %d: %w: it is at level %d, under level %d", child.self.id.Load(), ErrCorrupt, child.level, p.level)
	}
	p.remember(row, child)
	return child, nil
}

// A Cache bounds the memory that stored pages take, across any number of trees. It evicts by the
// clock algorithm. Outside the bound are each tree's root, the pages that no checkpoint has stored
// yet, and replaced pages for as long as an older snapshot reaches them.
type Cache struct {
	limit int64
	bytes atomic.Int64
	loads atomic.Int64

	mu   sync.Mutex
	ring []resident
	hand int
}

type resident struct {
	link  *link
	bytes int64
}

// NewCache returns a cache of at most the given size.
func NewCache(bytes int64) *Cache { return &Cache{limit: bytes} }

// Bytes returns the size of the pages now in the cache.
func (c *Cache) Bytes() int64 { return c.bytes.Load() }

// Loads returns how many pages were wanted that the cache did not hold.
func (c *Cache) Loads() int64 { return c.loads.Load() }

// admit makes a stored page that is in memory subject to eviction.
func (c *Cache) admit(l *link) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	p := l.page.Load()
	if l.slot != 0 || p == nil {
		return
	}
	bytes := p.footprint()
	if bytes > c.limit {
		l.page.Store(nil)
		return
	}
	// Readers can mark pages as used as fast as the hand clears the marks. So after one turn of the ring
	// the hand evicts used pages too.
	skips := len(c.ring)
	for ; c.bytes.Load()+bytes > c.limit; c.hand++ {
		c.hand %= len(c.ring)
		victim := c.ring[c.hand].link
		if victim.used.Swap(false) && skips > 0 {
			skips--
			continue
		}
		c.remove(victim)
		victim.page.Store(nil)
	}
	c.ring = append(c.ring, resident{l, bytes})
	l.slot = int32(len(c.ring))
	c.bytes.Add(bytes)
}

// forget takes a replaced page out of the cache, to be collected with the last snapshot that has it.
func (c *Cache) forget(l *link) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if l.slot > 0 {
		c.remove(l)
	}
	if l.page.Load() != nil {
		l.slot = forgotten
	}
}

func (c *Cache) remove(l *link) {
	i, last := l.slot-1, len(c.ring)-1
	c.bytes.Add(-c.ring[i].bytes)
	c.ring[i] = c.ring[last]
	c.ring[i].link.slot = i + 1
	c.ring[last] = resident{}
	c.ring = c.ring[:last]
	l.slot = 0
}
