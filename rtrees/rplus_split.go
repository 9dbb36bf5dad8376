package rtrees

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/sweep"
)

// fitRoot adds levels until the root is not overfull.
func (t *Tree) fitRoot() error {
	for t.root.overfull() {
		old := t.root
		t.root = t.newPage(old.level + 1)
		t.root.kids.write(t.cfg.colRegion, t.root.addKid(old.self), everywhere(t.cfg.Dimensions))
		if err := t.fit(t.root, 0, old); err != nil {
			return err
		}
	}
	t.charge(t.root)
	return nil
}

func (p *page) overfull() bool { return max(p.items.n, p.kids.n) > p.cfg.Capacity }

// fit is the paper's SplitNode. It splits the child in a row of parent until no part is overfull, and
// brings the rows up to date. It may leave parent overfull.
func (t *Tree) fit(parent *page, row int, p *page) error {
	if p.overfull() {
		plane, found, err := t.partition(p)
		if err != nil {
			return err
		}
		if found {
			return t.splitChild(parent, row, p, plane)
		}
	}
	t.describe(parent, row, p)
	t.charge(p)
	return nil
}

// splitChild replaces the child in a row of parent by its parts on either side of a plane.
func (t *Tree) splitChild(parent *page, row int, p *page, plane sweep.Plane) error {
	split := t.splitLeaf
	if p.level > 0 {
		split = t.splitInner
	}
	below, above, err := split(p, plane)
	if err != nil {
		return err
	}
	sibling := t.newPage(p.level)
	sibling.fill(p, above)
	p.fill(p, below)
	for i := range sibling.items.n {
		if sibling.items.at(plane.Axis, i) < plane.At {
			sibling.setTag(i, sibling.tag(i)|ghostBit)
		}
	}

	region := parent.region(row)
	siblingRow := parent.addKid(sibling.self)
	region[plane.Axis] = plane.At
	parent.kids.write(t.cfg.colRegion, siblingRow, region)
	parent.kids.set(t.cfg.colRegion+t.cfg.Dimensions+plane.Axis, row, plane.At)
	if err := t.fit(parent, row, p); err != nil {
		return err
	}
	return t.fit(parent, siblingRow, sibling)
}

// splitInner splits the children that a plane crosses, and then sorts all of p's children by side.
func (t *Tree) splitInner(p *page, plane sweep.Plane) (below, above []int, err error) {
	for row := 0; row < p.kids.n; row++ {
		if lo, hi := p.regionSide(row, plane.Axis); lo < plane.At && plane.At < hi {
			child, err := t.edit(p, row)
			if err == nil {
				err = t.splitChild(p, row, child, plane)
			}
			if err != nil {
				return nil, nil, err
			}
		}
		if lo, _ := p.regionSide(row, plane.Axis); lo < plane.At {
			below = append(below, row)
		} else {
			above = append(above, row)
		}
	}
	return below, above, nil
}

// splitLeaf sorts a leaf's entries by side. An item that the plane crosses is on both.
func (t *Tree) splitLeaf(p *page, plane sweep.Plane) (below, above []int, err error) {
	if p.kids.n > 0 {
		if lo, hi := p.regionSide(0, plane.Axis); hi < plane.At {
			below = append(below, 0)
		} else if lo >= plane.At {
			above = append(above, 0)
		} else if err := t.unchain(p); err != nil {
			return nil, nil, err
		}
	}
	for row := range p.items.n {
		if p.items.at(plane.Axis, row) < plane.At {
			below = append(below, p.kids.n+row)
		}
		if p.items.at(p.items.upper+plane.Axis, row) >= plane.At {
			above = append(above, p.kids.n+row)
		}
	}
	return below, above, nil
}

// partition is the paper's Partition: it finds the split plane of an overfull page. If a leaf has none, it
// moves items to overflow pages instead.
func (t *Tree) partition(p *page) (plane sweep.Plane, found bool, err error) {
	if p.level > 0 {
		return t.innerPlane(p), true, nil
	}
	if p.kids.n > 0 {
		pile := p.region(0)
		if err := t.chain(p, func(e *entry) bool { return slices.Equal(e.rect, pile) }); err != nil || !p.overfull() {
			return plane, false, err
		}
	}
	plane, found = t.leafPlane(p)
	if found {
		return plane, true, nil
	}
	if p.kids.n > 0 && !p.region(0).IsPoint() && t.mayRevisitChain(p) {
		if err := t.unchain(p); err != nil {
			return plane, false, err
		}
		return t.partition(p)
	}
	// One item stays, so that the first overflow fills one page and does not split it.
	seen := 0
	return plane, false, t.chain(p, func(*entry) bool {
		seen++
		return seen > 1
	})
}

// mayRevisitChain reports whether to look again for a split plane through a leaf's overflow chain,
// which new items may have made possible. The search reads the whole chain, so its chance is the number
// of items in the leaf divided by the number in the chain. A hash of the serial number stands in for a
// random number, because replicas must build the same tree.
func (t *Tree) mayRevisitChain(leaf *page) bool {
	dice := (t.serial * 0x9e3779b97f4a7c15) >> 32
	return dice%uint64(leaf.copies(0)) < uint64(leaf.items.n)
}

// leafPlane sweeps each axis for the split nearest the fill factor, and takes the axis whose split
// crosses fewest items. For points that is simply the most even split, as in the R++-tree.
func (t *Tree) leafPlane(p *page) (plane sweep.Plane, found bool) {
	n := p.size()
	wanted := t.cfg.Capacity - t.spare
	pages := max(2, (n+wanted-1)/wanted)
	fill := float64(n) * float64(pages/2) / float64(pages)
	var best sweep.Split
	var sides sweep.Sides
	for axis := range t.cfg.Dimensions {
		sides.Reset()
		for row := range p.items.n {
			sides.Add(p.items.at(axis, row), p.items.at(p.items.upper+axis, row), !p.tag(row).ghost())
		}
		chain := Interval{math.Inf(1), math.Inf(-1)}
		if p.kids.n > 0 {
			chain.Min, chain.Max = p.regionSide(0, axis)
			sides.Add(chain.Min, chain.Max, true)
		}
		var nearest sweep.Split
		for split := range sides.Splits(axis) {
			crossesChain := split.At > chain.Min && split.At <= chain.Max
			if crossesChain || split.Crossed > maxCopying*split.FewerReal {
				continue
			}
			if nearest.Below == 0 || split.Skew(fill) < nearest.Skew(fill) {
				nearest = split
			}
		}
		if nearest.Below > 0 && (!found || nearest.Better(best, fill)) {
			best, found = nearest, true
		}
	}
	return best.Plane, found
}

// maxCopying is how many items a split may copy for each real item on the side that has fewer. Where
// boxes overlap more than that, splits would multiply them without bound and hardly shrink the leaves.
const maxCopying = 16

// innerPlane takes, of the planes between regions, the one that crosses fewest, and then the most
// even. The papers stop there. But a plane that crosses none always exists and may split off a
// single child, and on sorted input that would add a level for every few leaves. So planes that
// leave a side nearly full come last.
func (t *Tree) innerPlane(p *page) sweep.Plane {
	n := p.kids.n
	half, nearlyFull := float64(n)/2, float64(n)*0.3
	var best sweep.Split
	var sides sweep.Sides
	for axis := range t.cfg.Dimensions {
		sides.Reset()
		for row := range n {
			lo, hi := p.regionSide(row, axis)
			sides.Add(lo, math.Nextafter(hi, lo), true)
		}
		for split := range sides.Splits(axis) {
			excess, bestExcess := max(split.Skew(half), nearlyFull), max(best.Skew(half), nearlyFull)
			if best.Below == 0 || excess < bestExcess || excess == bestExcess && split.Better(best, half) {
				best = split
			}
		}
	}
	return best.Plane
}
