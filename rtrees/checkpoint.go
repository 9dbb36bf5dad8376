package rtrees

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
)

// A Checkpoint stores the state that a tree had when [Tree.Checkpoint] was called. The caller runs
// Write, makes the pages and then Root durable, and calls Done. Any one goroutine may do that,
// beside further writes to the tree.
type Checkpoint struct {
	root   *page
	serial uint64
	forked bool

	next     PageID
	freed    []PageID
	written  []*link
	firstNew PageID // ids from here to next belong to the latest Write
	complete bool
	done     atomic.Bool
}

// Checkpoint starts a checkpoint. The previous one must be out of use; if it was never Done, this
// one takes over its work.
func (t *Tree) Checkpoint() *Checkpoint {
	c := &Checkpoint{root: t.Snapshot().root, serial: t.serial, forked: t.forked, next: t.nextPage}
	if last := t.checkpoint; last != nil {
		if !last.done.Load() {
			last.abandon()
			c.freed = last.freed
		}
		c.next = last.next
	}
	c.firstNew = c.next
	for _, r := range t.retired {
		if id := PageID(r.link.id.Load()); id != 0 {
			c.freed = append(c.freed, id)
			if r.hasAnnex {
				c.freed = append(c.freed, id-1) // an annex has the id before its page's
			}
		}
	}
	t.checkpoint = c
	t.sealed = t.shared
	t.retired = nil
	t.dirty = 0
	return c
}

// abandon gives up the ids of a Write that may have been stored only in part.
func (c *Checkpoint) abandon() {
	for _, l := range c.written {
		l.id.Store(0)
	}
	for ; c.firstNew < c.next; c.firstNew++ {
		c.freed = append(c.freed, c.firstNew)
	}
	c.written, c.complete = nil, false
}

// Write calls put with each page that is not stored yet, under ascending ids that were never used
// before. Put may keep the bytes. If Write fails it can be called again.
func (c *Checkpoint) Write(put func(PageID, []byte) error) error {
	switch {
	case c.forked:
		return errors.New("rtrees: a fork cannot be checkpointed")
	case c.done.Load():
		return errors.New("rtrees: the checkpoint is already done")
	}
	c.abandon()
	if c.root.self.id.Load() == 0 {
		if err := c.writeNode(c.root, put); err != nil {
			return err
		}
	}
	c.complete = true
	return nil
}

func (c *Checkpoint) writeNode(p *page, put func(PageID, []byte) error) error {
	for _, l := range p.links {
		if l.id.Load() == 0 {
			if err := c.writeNode(l.page.Load(), put); err != nil {
				return err
			}
		}
	}
	for _, l := range p.blobs {
		if l != nil && l.id.Load() == 0 {
			data := l.page.Load().records
			if err := c.emit(l, append(header(blobPage, len(data)), data...), put); err != nil {
				return err
			}
		}
	}
	if p.hasAnnex() {
		if err := c.emit(nil, p.encodeAnnex(), put); err != nil {
			return err
		}
	}
	return c.emit(p.self, p.encode(), put)
}

func (c *Checkpoint) emit(l *link, data []byte, put func(PageID, []byte) error) error {
	id := c.next
	c.next++
	if l != nil {
		l.id.Store(uint64(id))
		c.written = append(c.written, l)
	}
	return put(id, data)
}

// Root returns, after Write, the small record that [Open] takes.
func (c *Checkpoint) Root() []byte {
	b := appendUvarints(header(rootRecord, 64), c.root.self.id.Load(), uint64(c.next), c.serial)
	cfg := c.root.cfg
	b = appendUvarints(b, uint64(cfg.Capacity), uint64(cfg.MinFill))
	return cfg.appendIdentity(b)
}

// appendIdentity appends the options that a stored tree must be opened with.
func (c *config) appendIdentity(b []byte) []byte {
	b = appendUvarints(b, uint64(c.Dimensions), uint64(c.Measures), uint64(len(c.Variant)))
	b = append(b, c.Variant...)
	for _, x := range slices.Concat(c.Extent.Min, c.Extent.Max) {
		if x == 0 {
			x = 0 // -0 is the same extent
		}
		b = appendFloats(b, []float64{x})
	}
	return b
}

// NextPage returns, after Write, an id above all that are in use. Pages from it on that a store
// holds after a crash are leftovers.
func (c *Checkpoint) NextPage() PageID { return c.next }

// Freed returns the stored pages that this root no longer reaches. Each is reported by one finished
// checkpoint only. They may be deleted once Root is durable and the snapshots taken before this
// checkpoint, with their forks and hits, are out of use.
func (c *Checkpoint) Freed() []PageID { return c.freed }

// Done declares that the Store can now load the written pages, so that they may be evicted.
// It does nothing unless Write succeeded.
func (c *Checkpoint) Done() {
	if !c.complete {
		return
	}
	for _, l := range c.written {
		c.root.cfg.Cache.admit(l)
	}
	c.written = nil
	c.done.Store(true)
}

// Open resumes a tree from a checkpoint's Root, and reads only its root page. The options must be
// those that the tree was made with, except that Capacity and MinFill may be left 0.
func Open(o Options, root []byte) (*Tree, error) {
	if o.Store == nil {
		return nil, errors.New("rtrees: Open needs a Store")
	}
	d := newDecoder(root, rootRecord)
	id := d.uvarint(math.MaxInt64)
	next := d.uvarint(math.MaxInt64)
	serial := d.uvarint(math.MaxInt64)
	capacity := d.count(maxCapacity)
	minFill := d.count(maxCapacity)
	if id == 0 || id >= next || capacity < minCapacity {
		d.fail("a number is out of range")
	}
	if d.err != nil {
		return nil, fmt.Errorf("rtrees: root record: %w", d.err)
	}
	o.Capacity = cmp.Or(o.Capacity, capacity)
	o.MinFill = cmp.Or(o.MinFill, minFill)
	cfg, err := newConfig(o)
	if err != nil {
		return nil, err
	}
	if cfg.Capacity != capacity || cfg.MinFill != minFill || !bytes.Equal(d.rest, cfg.appendIdentity(nil)) {
		return nil, errors.New("rtrees: the stored tree has other Dimensions, Measures, Variant, Extent, Capacity or MinFill than the options")
	}
	t := newTree(cfg, 0)
	t.nextPage, t.serial = PageID(next), serial
	if t.root, err = cfg.fetch(storedLink(PageID(id)), nodePage); err != nil {
		return nil, err
	}
	return t, nil
}
