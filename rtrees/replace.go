package rtrees

import (
	"math"
	"slices"
)

// Replace is [Tree.Delete] of an id and a box, and [Tree.Insert] of an item, as one write. It returns the
// old item and whether there was one. If there was none, it still inserts.
//
// An item that keeps its id and stays within its leaf's box is overwritten where it is, which is
// several times faster. So the tree may take another shape than it would by Delete and Insert.
func (t *Tree) Replace(id string, box Box, it Item) (Item, bool, error) {
	if err := t.cfg.checkItem(&it); err != nil {
		return Item{}, false, err
	}
	path, old, err := find(t.root, id, box, t.oldPath)
	if err != nil {
		return Item{}, false, err
	}
	if path == nil {
		return Item{}, false, t.Insert(it)
	}
	t.oldPath = path
	last := path[len(path)-1]
	blob := last.page.record(last.row).blob
	err = t.write(func() (err error) {
		e := t.entryFor(&it)
		if it.ID == id && t.mayStay(path, box, e) {
			err = t.overwrite(path, e)
		} else {
			err = t.relocate(path, e)
		}
		if err == nil && blob != nil {
			t.retireBlob(blob, len(old.Data))
		}
		return err
	})
	clear(path) // or it would keep replaced pages alive
	if err != nil {
		return Item{}, false, err
	}
	return old, true, nil
}

// mayStay reports whether e can take the row of the item at the end of a path, whose box is from.
func (t *Tree) mayStay(path []step, from Box, e *entry) bool {
	last := len(path) - 1
	above := path[:last]
	inChain := slices.ContainsFunc(above, func(s step) bool { return s.page.level == 0 })
	if inChain || path[last].page.level > 0 { // an R0 outlier may belong lower down now
		return false
	}
	if last == 0 {
		return true
	}
	parent := path[last-1]
	to := boxOf(e.rect)
	switch {
	case !parent.page.kidEncloses(parent.row, to):
		return false
	case t.cfg.ordered:
		place := rank{e.key, e.tag.hash()}
		return !slices.ContainsFunc(above, func(s step) bool { return !s.page.mayHold(s.row, place) })
	case t.cfg.disjoint && !t.cfg.pointsOnly:
		// An item that leaves the region has copies in other leaves. The box of a leaf of points never leaves it.
		return parent.page.regionEncloses(parent.row, from) && parent.page.regionEncloses(parent.row, to)
	}
	return true
}

func (p *page) kidEncloses(row int, b Box) bool {
	for d, lo := range b.Min {
		if lo < p.kids.at(d, row) || b.Max[d] > p.kids.at(p.kids.upper+d, row) {
			return false
		}
	}
	return true
}

func (p *page) regionEncloses(row int, b Box) bool {
	for d := range b.Min {
		lo, hi := p.regionSide(row, d)
		if b.Min[d] < lo || b.Max[d] >= hi {
			return false
		}
	}
	return true
}

// overwrite puts e in the row at the end of a path. It rewrites only the rows above that depended on the
// old item, which are usually none.
func (t *Tree) overwrite(path []step, e *entry) error {
	if err := t.ownLinksOf(path); err != nil {
		return err
	}
	last := len(path) - 1
	leaf := path[last].page
	gone := &t.outgoing
	leaf.readItem(path[last].row, gone)
	leaf.removeItem(path[last].row)
	leaf.addItem(e)
	t.charge(leaf)
	if last > 0 {
		path[last-1].page.remember(path[last-1].row, leaf)
	}

	sameMeasures := slices.EqualFunc(gone.measures, e.measures, sameBits)
	for ; last > 0; last-- {
		parent, child := path[last-1], path[last].page
		if sameMeasures && !parent.page.restsOn(parent.row, gone) {
			return nil
		}
		parent.page.ownKids()
		child.recentre(t.describe(parent.page, parent.row, child))
	}
	if t.cfg.centred {
		t.recentreRoot()
	}
	return nil
}

func sameBits(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }

// ownLinksOf is ownPath for a write that may leave the rows of the inner pages as they are.
func (t *Tree) ownLinksOf(path []step) error {
	for i := range path {
		p, err := path[i].page.withRegions(t.own)
		if err != nil {
			return err
		}
		t.relink(path, i, t.ownLinks(p))
	}
	return nil
}

// restsOn reports whether an item below a child lies on a face of the child's box, or has its greatest key.
func (p *page) restsOn(row int, e *entry) bool {
	for face, x := range e.rect {
		if p.kids.at(face, row) == x {
			return true
		}
	}
	return p.cfg.ordered && p.kidRank(row).key == e.key
}

// relocate deletes the item at the end of a path and inserts e.
//
// A failed load after the deletion must undo it, and a guard would copy both paths even if the writer
// owns them. So e's path is loaded first, and there is a guard only if a page may underflow or overflow.
func (t *Tree) relocate(from []step, e *entry) error {
	if t.cfg.disjoint || t.mayUnderflow(from) {
		t.guard()
		t.orphans = append(t.orphans, e)
		return t.remove(append(t.path[:0], from...)) // a copy, since an underflow may keep its path as t.path
	}
	to, err := t.descend(append(t.path[:0], step{page: t.root}), e)
	if err != nil {
		return err
	}
	if t.mayLoadToAdd(to) {
		t.guard()
	}
	if err := t.remove(from); err != nil {
		return err
	}
	t.followCopies(to)
	return t.addAt(to, e)
}

// followCopies points a path at the copies that the writer has since made of its pages.
func (t *Tree) followCopies(path []step) {
	path[0].page = t.root
	for i := 1; i < len(path); i++ {
		l := path[i-1].page.links[path[i-1].row]
		if l.born > t.shared { // so it is in no checkpoint, and cannot have been evicted
			path[i].page = l.page.Load()
		}
	}
}
