package rtrees

import (
	"math"

	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// Guttman's R-tree, from "R-trees: A Dynamic Index Structure for Spatial Searching", with his two
// practical splits. Wherever areas tie, as they all do when boxes are flat, margins decide.
var (
	linearRules    = rules{name: Linear, fillPercent: 20, choose: chooseLeastGrowth, split: splitLinear}
	quadraticRules = rules{name: Quadratic, fillPercent: 40, choose: chooseLeastGrowth, split: splitQuadratic}
)

// chooseLeastGrowth picks the child that must grow least, and of those the smallest.
func chooseLeastGrowth(t *Tree, p *page, e *entry) int {
	f := t.frame.ofKids(p, e)
	return f.best(func(i int) (growth, size rect.Size) {
		size = f.at(i).Size()
		return rect.Union(f.at(i), f.newcomer).Minus(size), size
	})
}

// splitLinear seeds the groups with the two boxes farthest apart on any axis, relative to its length.
func splitLinear(f *frame, minFill int) (order []int, first int) {
	seedA, seedB, widest := 0, 1, math.Inf(-1)
	for axis := range f.dims {
		highest := 0
		for i := range f.len() {
			if f.at(i)[axis] > f.at(highest)[axis] {
				highest = i
			}
		}
		lowest := (highest + 1) % f.len()
		for i := range f.len() {
			if i != highest && f.at(i)[f.dims+axis] < f.at(lowest)[f.dims+axis] {
				lowest = i
			}
		}
		if apart := f.separation(axis, lowest, highest); apart > widest {
			seedA, seedB, widest = lowest, highest, apart
		}
	}
	g := f.seed(seedA, seedB)
	for g.unsettled(minFill) {
		g.assign(g.from, g.lesserGrowth(g.from))
	}
	return g.finish(minFill)
}

// separation returns the gap between two boxes on an axis, as a share of the whole frame's side.
func (f *frame) separation(axis, i, j int) float64 {
	if f.hull.Side(axis) == 0 {
		return math.Inf(-1)
	}
	a, b := f.at(i), f.at(j)
	return max(a[axis]-b[f.dims+axis], b[axis]-a[f.dims+axis]) / f.hull.Side(axis)
}

// splitQuadratic seeds the groups with the worst pair, then always places the entry that cares most.
func splitQuadratic(f *frame, minFill int) (order []int, first int) {
	g := f.seed(f.worstPair())
	for g.unsettled(minFill) {
		next, strongest := g.from, rect.Size{}
		for at := g.from; at < g.to; at++ {
			box := f.at(g.order[at])
			preference := g.boxes[0].Growth(box).Minus(g.boxes[1].Growth(box))
			preference = rect.Size{Volume: math.Abs(preference.Volume), Margin: math.Abs(preference.Margin)}
			if strongest.Less(preference) {
				next, strongest = at, preference
			}
		}
		g.assign(next, g.lesserGrowth(next))
	}
	return g.finish(minFill)
}

// worstPair is PickSeeds: the two boxes that would waste most space together.
func (f *frame) worstPair() (a, b int) {
	most := rect.Size{Volume: math.Inf(-1)}
	for i := range f.len() {
		size := f.at(i).Size()
		for j := range i {
			if waste := f.at(j).Growth(f.at(i)).Minus(size); most.Less(waste) {
				a, b, most = j, i, waste
			}
		}
	}
	return a, b
}
