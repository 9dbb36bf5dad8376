package rtrees

import (
	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// A leaf of an R+ or R++ tree that no plane can split keeps the excess in a chain of overflow pages.
// The chain is the leaf's one child, and the region in that row is a box around all that was ever
// put in it. The papers' chain is a list. This one is a B-tree on the hashes of the ids, so that
// deleting from a pile does not scan it.

// chain moves the leaf's items that move accepts to its overflow pages.
func (t *Tree) chain(leaf *page, move func(*entry) bool) error {
	var e entry
	staying := []int{0} // the chain, then items
	for row := range leaf.items.n {
		leaf.readItem(row, &e)
		if !move(&e) {
			staying = append(staying, 1+row)
			continue
		}
		var hull rect.Rect
		if leaf.kids.n == 0 {
			t.adopt(leaf, t.newPage(0))
			hull = e.rect
		} else {
			hull = leaf.region(0)
			hull.Extend(e.rect)
		}
		if err := t.addToChain(leaf, 0, &e); err != nil {
			return err
		}
		if leaf.kids.n > 1 {
			top := t.newPage(leaf.links[0].page.Load().level + 1)
			top.fill(leaf, []int{0, 1})
			leaf.removeKid(1)
			leaf.removeKid(0)
			t.adopt(leaf, top)
		}
		leaf.kids.write(t.cfg.colRegion, 0, hull)
	}
	if len(staying) <= leaf.items.n {
		leaf.fill(leaf, staying)
	}
	return nil
}

// addToChain adds an item below a row of parent, which gains a row if that child splits.
func (t *Tree) addToChain(parent *page, row int, e *entry) error {
	p, err := t.edit(parent, row)
	if err != nil {
		return err
	}
	if p.level == 0 {
		p.addItem(e)
	} else if err := t.addToChain(p, p.nearestHash(e.tag.hash()), e); err != nil {
		return err
	}
	if p.overfull() {
		order, half := splitPile(t.frame.ofPage(p))
		sibling := t.newPage(p.level)
		sibling.fill(p, order[half:])
		p.fill(p, order[:half])
		t.adopt(parent, sibling)
		t.describe(parent, row, p)
	} else {
		parent.include(row, e)
	}
	t.charge(p)
	return nil
}

// nearestHash returns the child whose range of hashes is nearest the given one.
func (p *page) nearestHash(hash float64) (best int) {
	lo, hi := p.kids.column(p.cfg.colHashes), p.kids.column(p.cfg.colHashes+1)
	gap := func(row int) float64 { return max(lo[row]-hash, hash-hi[row]) }
	for row := range lo {
		if gap(row) < gap(best) {
			best = row
		}
	}
	return best
}

// unchain moves all the items of a leaf's overflow pages back into it.
func (t *Tree) unchain(leaf *page) error {
	top, err := leaf.child(0)
	if err != nil {
		return err
	}
	leaf.removeKid(0)
	return top.eachPage(func(p *page) error {
		if p.level == 0 {
			leaf.addAll(p)
		}
		t.retire(p)
		return nil
	})
}

// eachPage calls visit on p and on every page below it.
func (p *page) eachPage(visit func(*page) error) error {
	err := visit(p)
	for row := 0; row < p.kids.n && err == nil; row++ {
		var child *page
		if child, err = p.child(row); err == nil {
			err = child.eachPage(visit)
		}
	}
	return err
}
