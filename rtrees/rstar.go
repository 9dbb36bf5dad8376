package rtrees

import (
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// The R*-tree of Beckmann, Kriegel, Schneider and Seeger, "The R*-tree: An Efficient and Robust
// Access Method for Points and Rectangles".
var rstarRules = rules{
	name: RStar, fillPercent: 40, split: splitRStar,
	choose: func(t *Tree, p *page, e *entry) int { return chooseRStar(t, p, e, (*frame).growth) },
	overflow: func(t *Tree, path []step) (bool, error) {
		return t.reinsert(path, func(f *frame, _ *page) []int { return f.farthest(t.cfg.reinsertions()) }), nil
	},
}

// overlapCandidates is how many children are tried for the least overlap.
const overlapCandidates = 32

// reinsertions is p, the most entries that an overflow sends back to the root.
func (c *config) reinsertions() int { return max(1, c.Capacity*30/100) }

func (f *frame) growth(i int) rect.Size { return f.at(i).Growth(f.newcomer) }

// smallestCovering returns the smallest child that contains e, or -1 if none does.
func (f *frame) smallestCovering(p *page, e *entry) int {
	switch covering := f.covering(p, e); len(covering) {
	case 0:
		return -1
	case 1:
		return covering[0]
	}
	f.load(p, e)
	return f.rows[f.best(func(i int) (_, _ rect.Size) { return f.at(i).Size(), rect.Size{} })]
}

// chooseRStar picks, among leaves, the one whose overlap with the others grows least; higher up,
// and on a tie, the child for which growing costs least.
func chooseRStar(t *Tree, p *page, e *entry, cost func(*frame, int) rect.Size) int {
	f := &t.frame
	if row := f.smallestCovering(p, e); row >= 0 {
		return row
	}
	f.ofKids(p, e)
	best := f.best(func(i int) (_, _ rect.Size) { return cost(f, i), f.at(i).Size() })
	if p.level > 1 {
		return best
	}
	least := f.overlapGrowth(best)
	if least == 0 {
		return best
	}
	order := f.sortBy(func(i int) (_, _ float64) {
		c := cost(f, i)
		return c.Volume, c.Margin
	})
	for _, i := range order[:min(len(order), overlapCandidates)] {
		if growth := f.overlapGrowth(i); growth < least {
			best, least = i, growth
			if least == 0 {
				break
			}
		}
	}
	return best
}

// overlapGrowth returns how much more a box would overlap the others if it took the newcomer.
func (f *frame) overlapGrowth(i int) (sum float64) {
	f.groups = sized(f.groups, 2*f.dims)
	grown := rect.Rect(f.groups)
	grown.SetUnion(f.at(i), f.newcomer)
	for j := range f.len() {
		if overlap := rect.Overlap(grown, f.at(j)).Volume; overlap != 0 && j != i {
			sum += overlap - rect.Overlap(f.at(i), f.at(j)).Volume
		}
	}
	return sum
}

// splitRStar splits on the axis of least margin, where the halves overlap least, or else are smallest.
func splitRStar(f *frame, minFill int) (order []int, first int) {
	axis := f.leastMarginAxis(minFill)
	var best bestSplit
	for sorting := range f.sortings(axis) {
		f.sweep(axis, sorting)
		for k := minFill; k <= f.len()-minFill; k++ {
			a, b := f.halves(k)
			best.offer(f, k, rect.Size{Volume: rect.Overlap(a, b).Volume}, a.Size().Plus(b.Size()))
		}
	}
	return f.bestOrder, best.k
}

// reinsert is the forced reinsertion. On the first overflow of a level in one write, other than
// the root's, it takes out the entries that pick returns, outermost first. They go back innermost
// first, which the paper calls close reinsertion.
func (t *Tree) reinsert(path []step, pick func(*frame, *page) []int) bool {
	p := path[len(path)-1].page
	level := uint64(1) << p.level
	if len(path) == 1 || t.reinserted&level != 0 || t.frame.ofPage(p).isPile() {
		return false
	}
	t.reinserted |= level
	leaving := pick(&t.frame, p)
	if len(leaving) == 0 {
		return false
	}
	p.fill(p, t.orphan(p, every(nil, p.size()), leaving))
	t.charge(p)
	t.redescribe(path)
	return true
}

// orphan queues some of a page's entries for insertion, and returns group without them.
func (t *Tree) orphan(p *page, group, leaving []int) []int {
	for _, i := range leaving {
		t.orphans = append(t.orphans, p.entry(i))
	}
	return slices.DeleteFunc(group, func(i int) bool { return slices.Contains(leaving, i) })
}

// farthest returns the n entries whose centres are farthest from the frame's, farthest first.
func (f *frame) farthest(n int) []int {
	return f.sortBy(func(i int) (negated, _ float64) {
		for axis := range f.dims {
			gap := f.at(i).Centre(axis) - f.hull.Centre(axis)
			negated -= float64(gap * gap)
		}
		return negated, 0
	})[:n]
}
