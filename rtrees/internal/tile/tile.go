// Package tile plans a packed tree: how many pages each level has, and which items share one.
package tile

import "math"

// A Plan is the shape of a packed tree. The pages of a level are evenly filled.
type Plan struct {
	// counts has the number of items, then of the pages of each level from the leaves up.
	counts []int
}

// A Fill says how many entries a page other than the root holds. Least is at most half of Most.
type Fill struct{ Least, Wanted, Most int }

// pages returns the fewest pages that hold n entries with no more than Wanted in each, or fewer if
// those would be underfull.
func (f Fill) pages(n int) int {
	if n <= f.Most {
		return 1
	}
	return min((n+f.Wanted-1)/f.Wanted, n/f.Least)
}

// NewPlan plans a tree of at least one item.
func NewPlan(items int, fill Fill) Plan {
	counts := []int{items}
	for n := items; n > 1 || len(counts) == 1; {
		n = fill.pages(n)
		counts = append(counts, n)
	}
	return Plan{counts}
}

// Height returns the number of levels.
func (p Plan) Height() int { return len(p.counts) - 1 }

// Entries returns the range of the pages one level down, or of the items, that a page holds.
func (p Plan) Entries(level, page int) (from, to int) {
	return p.firstEntry(level, page), p.firstEntry(level, page+1)
}

func (p Plan) firstEntry(level, page int) int {
	return int(int64(page) * int64(p.counts[level]) / int64(p.counts[level+1]))
}

func (p Plan) firstItem(level, page int) int {
	for ; level >= 0; level-- {
		page = p.firstEntry(level, page)
	}
	return page
}

// Arrange returns an order of the items in which every page's are close together. It divides space
// from the top down, each time across the longest side, so pages of points do not overlap.
// Items with one centre are ordered by tieBreak.
func (p Plan) Arrange(centres []float64, dims int, tieBreak func(item int) float64) []int {
	a := arranger{Plan: p, centres: centres, dims: dims, tieBreak: tieBreak, keys: make([]keyed, p.counts[0])}
	for i := range a.keys {
		a.keys[i].item = i
	}
	a.divide(p.Height()-1, 0, 1)
	order := make([]int, len(a.keys))
	for i, k := range a.keys {
		order[i] = k.item
	}
	return order
}

type arranger struct {
	Plan
	centres  []float64
	dims     int
	tieBreak func(int) float64
	keys     []keyed
}

// divide arranges the items of a range of pages of one level.
func (a *arranger) divide(level, from, to int) {
	if to-from == 1 {
		if level > 0 {
			from, to = a.Entries(level, from)
			a.divide(level-1, from, to)
		}
		return
	}
	keys := a.keys[a.firstItem(level, from):a.firstItem(level, to)]
	const sample = 32
	axis, slabs := a.longestSide(keys, max(1, len(keys)/sample), to-from)
	if axis < 0 {
		axis, slabs = a.longestSide(keys, 1, to-from)
	}
	if axis < 0 {
		for i := range keys {
			keys[i].key = a.tieBreak(keys[i].item)
		}
	} else {
		for i := range keys {
			keys[i].key = a.centres[keys[i].item*a.dims+axis]
		}
	}
	a.slice(level, from, to, slabs)
}

// slice sorts a range of pages into slabs by the present keys, and then calls divide on each slab.
func (a *arranger) slice(level, from, to, slabs int) {
	if slabs == 1 {
		a.divide(level, from, to)
		return
	}
	middle := from + (to-from)*(slabs/2)/slabs
	first := a.firstItem(level, from)
	selectNth(a.keys[first:a.firstItem(level, to)], a.firstItem(level, middle)-first)
	a.slice(level, from, middle, slabs/2)
	a.slice(level, middle, to, slabs-slabs/2)
}

// longestSide returns the axis on which every step-th item spreads most, or -1 if they coincide,
// and how many slabs to make along it so that the pages come out near cubes.
func (a *arranger) longestSide(keys []keyed, step, pages int) (axis, slabs int) {
	axis = -1
	var longest, second float64
	for d := range a.dims {
		lo, hi := math.Inf(1), math.Inf(-1)
		for i := 0; i < len(keys); i += step {
			x := a.centres[keys[i].item*a.dims+d]
			lo, hi = min(lo, x), max(hi, x)
		}
		if side := hi - lo; side > longest {
			axis, longest, second = d, side, longest
		} else {
			second = max(second, side)
		}
	}
	if axis < 0 || a.dims == 1 {
		return axis, pages
	}
	if ratio := longest / second; a.dims == 2 && ratio < float64(pages) {
		return axis, max(2, int(math.Sqrt(float64(pages)*ratio)+0.5))
	}
	return axis, 2
}
