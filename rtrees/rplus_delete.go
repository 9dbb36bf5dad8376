package rtrees

import "fmt"

// removeDisjoint deletes every copy of the item at the end of a path.
func (t *Tree) removeDisjoint(path []step) error {
	last := path[len(path)-1]
	e := last.page.entry(last.page.kids.n + last.row)
	t.guard()
	if err := t.editRoot(); err != nil {
		return err
	}
	return t.withdraw(t.root, &target{id: e.id, box: boxOf(e.rect), tag: e.tag &^ offsetMask, key: e.key, anyCopy: true})
}

// withdraw deletes the copies of an item that are below p.
func (t *Tree) withdraw(p *page, want *target) error {
	if p.level == 0 {
		return t.withdrawFromLeaf(p, want)
	}
	emptied := false
	for _, row := range p.meeting(nil, want.box) {
		child, err := t.edit(p, row)
		if err == nil {
			err = t.withdraw(child, want)
		}
		if err != nil {
			return err
		}
		t.describe(p, row, child)
		emptied = emptied || p.copies(row) == 0
	}
	if emptied {
		return t.mergeEmpty(p)
	}
	return nil
}

func (t *Tree) withdrawFromLeaf(leaf *page, want *target) error {
	path, err := want.search(leaf, t.path[:0])
	if err != nil {
		return err
	}
	if path == nil {
		return fmt.Errorf("rtrees: %w: a leaf that item %q meets has no copy of it", ErrCorrupt, want.id)
	}
	last := len(path) - 1
	for i := range last {
		if path[i+1].page, err = t.edit(path[i].page, path[i].row); err != nil {
			return err
		}
	}
	path[last].page.removeItem(path[last].row)
	t.charge(path[last].page)
	for ; last > 0; last-- {
		if p, parent := path[last].page, path[last-1]; p.size() == 0 {
			t.retire(p)
			parent.page.removeKid(parent.row)
		} else {
			t.describe(parent.page, parent.row, p)
		}
	}
	if leaf.kids.n > 0 && leaf.items.n+leaf.copies(0) <= t.cfg.Capacity/2 {
		return t.unchain(leaf)
	}
	return nil
}

// mergeEmpty gives the region of each empty child to a sibling with which it forms a box, so that
// items on the move leave no trail of empty pages. An empty child without such a sibling stays,
// since the regions must cover their parent's.
func (t *Tree) mergeEmpty(p *page) error {
	for empty := 0; empty < p.kids.n; empty++ {
		if p.copies(empty) > 0 {
			continue
		}
		sibling, border := p.neighbour(empty)
		if sibling < 0 {
			continue
		}
		child, err := p.child(empty)
		if err == nil {
			err = child.eachPage(func(q *page) error {
				t.retire(q)
				return nil
			})
		}
		if err == nil {
			err = t.extendRegion(p, sibling, border, p.kids.at(border, empty))
		}
		if err != nil {
			return err
		}
		p.removeKid(empty)
		empty = -1 // the larger region may suit a child already passed
	}
	return nil
}

// neighbour returns a child whose region shares a whole face with that of row, and the column of
// that face in the neighbour's region; or -1.
func (p *page) neighbour(row int) (other, border int) {
	dims := p.cfg.Dimensions
	for other := range p.kids.n {
		differing, border := 0, -1
		for axis := range dims {
			lo, hi := p.regionSide(row, axis)
			otherLo, otherHi := p.regionSide(other, axis)
			if lo == otherLo && hi == otherHi {
				continue
			}
			differing++
			if otherLo == hi {
				border = axis
			} else if otherHi == lo {
				border = dims + axis
			}
		}
		if differing == 1 && border >= 0 {
			return other, p.cfg.colRegion + border
		}
	}
	return -1, 0
}

// extendRegion moves one face of a child's region outward, with those below it that lie on it.
func (t *Tree) extendRegion(p *page, row, border int, to float64) error {
	from := p.kids.at(border, row)
	p.kids.set(border, row, to)
	if p.level == 1 {
		return nil
	}
	child, err := t.edit(p, row)
	for below := 0; err == nil && below < child.kids.n; below++ {
		if child.kids.at(border, below) == from {
			err = t.extendRegion(child, below, border, to)
		}
	}
	return err
}
