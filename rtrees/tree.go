package rtrees

import "slices"

// A Tree is an R-tree that one goroutine at a time edits. A write that fails changes nothing.
//
// Each page is stamped with the tree's clock when it is made. The clock advances at every snapshot,
// so the stamp tells whether a page is the writer's alone, to edit in place, or must be copied.
type Tree struct {
	cfg    *config
	root   *page
	serial uint64 // the last number given to an R+ item
	forked bool
	// forkedAt is the clock of the snapshot that a fork started from.
	forkedAt uint64

	clock  uint64
	shared uint64 // pages born up to here may be in a snapshot
	sealed uint64 // pages born up to here are in a checkpoint
	undo   *undo  // during a guarded write

	dirty      int64
	retired    []retiree // sealed pages that the tree has dropped since the last checkpoint
	checkpoint *Checkpoint
	nextPage   PageID // until there is a checkpoint

	// The rest is scratch for one write.
	incoming   entry
	outgoing   entry
	orphans    []*entry // a stack of entries to insert again
	reinserted uint64   // a bit for each level that has had its forced reinsertion
	spare      int      // entries that Repack leaves free in a page
	path       []step
	oldPath    []step // to the item that Replace takes out
	row        []float64
	frame      frame
}

type retiree struct {
	link     *link
	hasAnnex bool
}

// A step is a page on a path from the root, with the row that the path leaves it by.
type step struct {
	page *page
	row  int
}

// New returns an empty tree.
func New(o Options) (*Tree, error) {
	cfg, err := newConfig(o)
	if err != nil {
		return nil, err
	}
	t := newTree(cfg, 0)
	t.root = t.newPage(0)
	return t, nil
}

func newTree(cfg *config, shared uint64) *Tree {
	return &Tree{cfg: cfg, clock: shared + 1, shared: shared, nextPage: 1, frame: frame{dims: cfg.Dimensions}}
}

// Snapshot returns the tree's present state in constant time. Like a write, it is for the goroutine
// that edits the tree; the result is for any.
func (t *Tree) Snapshot() *Snapshot {
	t.shared = t.clock
	t.clock++
	return &Snapshot{root: t.root, clock: t.shared, serial: t.serial}
}

// Dirty returns about how many bytes the next checkpoint would write.
func (t *Tree) Dirty() int64 { return t.dirty }

func (t *Tree) newPage(level int) *page {
	p := &page{cfg: t.cfg, level: level}
	if level > 0 {
		p.hints = new(hints)
	}
	t.attach(p)
	return p
}

func (t *Tree) attach(p *page) {
	p.self, p.charged = &link{born: t.clock}, 0
	p.self.page.Store(p)
}

func (t *Tree) charge(p *page) {
	size := p.storedSize()
	t.dirty += int64(size - p.charged)
	p.charged = size
}

// own returns p if the writer may change it, or else a copy that must take its place.
func (t *Tree) own(p *page) *page {
	p = t.ownLinks(p)
	p.ownKids()
	return p
}

// ownLinks is own, except that the children's rows must not be changed before a call of ownKids.
// They are most of an inner page, and a write that changes only a link has no need to copy them.
func (t *Tree) ownLinks(p *page) *page {
	if born := p.self.born; born > t.shared && (t.undo == nil || born == t.clock) {
		return p
	}
	q := p.cloneBorrowing()
	if t.forked && p.self.born <= t.forkedAt {
		// The room after the records is for the original tree to append to.
		q.records = slices.Clip(q.records)
	}
	t.attach(q)
	t.retire(p)
	t.charge(q)
	return q
}

// ownPath makes every page of a path from the root the writer's own.
func (t *Tree) ownPath(path []step) {
	for i := range path {
		t.relink(path, i, t.own(path[i].page))
	}
}

// relink puts p in the place of a path's ith page. The writer must own the page above.
func (t *Tree) relink(path []step, i int, p *page) {
	switch {
	case p == path[i].page:
	case i == 0:
		t.root = p
	default:
		path[i-1].page.links[path[i-1].row] = p.self
	}
	path[i].page = p
}

// retire notes that p has left the tree.
func (t *Tree) retire(p *page) {
	switch {
	case t.forked:
	case p.self.born > t.sealed:
		t.dirty -= int64(p.charged)
	default:
		t.retired = append(t.retired, retiree{p.self, p.hasAnnex()})
	}
}

func (t *Tree) retireBlob(l *link, size int) {
	t.retire(&page{cfg: t.cfg, self: l, charged: size})
}

// An undo is the state to return to if a guarded write fails.
type undo struct {
	root    *page
	retired int
	dirty   int64
}

// guard makes the rest of a write copy each page that it changes, so that it can be undone. A write
// calls it before its first change if it may have to load a page after that.
func (t *Tree) guard() {
	if t.undo == nil && t.cfg.Store != nil {
		t.undo = &undo{t.root, len(t.retired), t.dirty}
		t.clock++
	}
}

// write runs one insertion, deletion or replacement, with the reinsertions that follow from it.
func (t *Tree) write(change func() error) error {
	serial, retired := t.serial, len(t.retired)
	t.reinserted = 0
	err := change()
	for err == nil && (len(t.orphans) > 0 || t.root.level > 0 && t.root.kids.n == 1) {
		if last := len(t.orphans) - 1; last >= 0 {
			e := t.orphans[last]
			t.orphans[last] = nil
			t.orphans = t.orphans[:last]
			err = t.insert(e)
		} else {
			err = t.shorten()
		}
	}
	if err != nil {
		t.serial, t.orphans = serial, nil
		if t.undo != nil {
			t.root = t.undo.root
			t.retired = t.retired[:t.undo.retired]
			t.dirty = t.undo.dirty
		}
	}
	for _, r := range t.retired[retired:] {
		t.cfg.Cache.forget(r.link)
	}
	t.undo = nil
	// The scratch entries must not keep an item's memory alive.
	t.incoming.measures = nil
	t.incoming.record, t.outgoing.record = record{}, record{}
	return err
}
