package rtrees

// Greene's R-tree, from "An Implementation and Performance Analysis of Spatial Data Access Methods",
// as Grigoryan restates it in "An Efficient and Robust Access Method for Indexing of Spatial Objects".
var greeneRules = rules{name: Greene, fillPercent: 40, choose: chooseLeastGrowth, split: splitGreene}

// splitGreene halves the entries along the axis on which Guttman's seeds are farthest apart.
func splitGreene(f *frame, _ int) (order []int, first int) {
	a, b := f.worstPair()
	best := 0
	for axis := range f.dims {
		if f.separation(axis, a, b) > f.separation(best, a, b) {
			best = axis
		}
	}
	half := f.len() / 2
	g := f.grouped(f.sortAlong(best, 0), half, f.len()-half)
	if g.from < g.to {
		g.assign(g.from, g.lesserGrowth(g.from))
	}
	return g.order, g.from
}
