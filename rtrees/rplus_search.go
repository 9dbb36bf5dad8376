package rtrees

import (
	"math"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// usesRegions reports whether the query is one that an R+-tree's ghosts and regions speed up.
func (w *walker) usesRegions() bool {
	return w.cfg.disjoint && !w.cfg.pointsOnly && len(w.Windows) == 1 && w.Relation != Within
}

// walkRegions is the paper's Search: it enters only the regions that the window meets, so a point
// takes one path. Of an item's copies it reports the one whose region has the lowest corner of the
// item's overlap with the window. In a region that starts inside the window that is the real copy,
// so the ordinary walk takes over there, with its summaries.
func (w *walker) walkRegions(p *page, known proven, yield consumer) error {
	if err := w.visit(p); err != nil {
		return err
	}
	probe := w.Windows[0]
	if w.Relation == Contains {
		probe.Max = probe.Min
	}
	var room [defaultCapacity]int
	for _, row := range p.meeting(room[:0], probe) {
		if err := w.enterRegion(p, row, known, yield); err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) enterRegion(p *page, row int, known proven, yield consumer) error {
	if p.copies(row) == 0 {
		return nil
	}
	if p.startsAfter(row, w.Windows[0]) {
		base := row &^ (kernel.Chunk - 1)
		return w.descend(p, base, w.kidMask(p, base, known)&(1<<(row-base)), known, yield)
	}
	child, err := p.child(row)
	if err != nil {
		return err
	}
	if child.level > 0 {
		return w.walkRegions(child, known, yield)
	}
	return child.eachPage(func(leaf *page) error { return w.reportCopies(leaf, step{p, row}, known, yield) })
}

// reportCopies reports the copies in a leaf, or an overflow page, that its region answers for.
func (w *walker) reportCopies(leaf *page, region step, known proven, yield consumer) error {
	err := w.visit(leaf)
	for base := 0; base < leaf.items.n && err == nil; base += kernel.Chunk {
		mask := w.copyMask(leaf, base, known)
		for d, x := range w.Windows[0].Min {
			if lo, _ := region.page.regionSide(region.row, d); x < lo {
				mask &= leaf.items.matchRange(base, d, d, lo, math.Inf(1))
			}
		}
		err = w.report(leaf, base, mask, known, yield)
	}
	return err
}

// startsAfter reports whether a child's region starts above the window's lower corner on every axis.
func (p *page) startsAfter(row int, window Box) bool {
	for d, x := range window.Min {
		if lo, _ := p.regionSide(row, d); lo <= x && !math.IsInf(x, -1) {
			return false
		}
	}
	return true
}
