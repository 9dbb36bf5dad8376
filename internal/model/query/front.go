package query

import (
	"cmp"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// frontLeaf is how many vectors are compared one by one.
const frontLeaf = 8

// A front tells whether any of a skyline's vectors dominates another, without a look at each. It is
// a k-d tree for each batch of vectors that was added.
//
// A vector that has left the skyline may stay here, since what displaced it dominates all that it did.
type front struct {
	criteria rtrees.Criteria
	trees    []frontTree
	size     int
}

// A frontTree has either vectors or two halves.
type frontTree struct {
	// best has the best value by each criterion. If it does not dominate a vector, none in the tree does.
	best    []float64
	vectors [][]float64
	halves  *[2]frontTree
}

// add returns the tree that it makes of the hits, of which there is at least one.
func (f *front) add(hits []Hit) *frontTree {
	vectors := make([][]float64, len(hits))
	for i := range hits {
		vectors[i] = hits[i].vector
	}
	f.trees = append(f.trees, f.build(vectors, 0))
	f.size += len(hits)
	return &f.trees[len(f.trees)-1]
}

// reset forgets all but the hits.
func (f *front) reset(hits []Hit) {
	f.trees, f.size = nil, 0
	if len(hits) > 0 {
		f.add(hits)
	}
}

// build splits by the criteria in turn, because their spreads are in units that cannot be compared.
func (f *front) build(vectors [][]float64, depth int) frontTree {
	t := frontTree{best: slices.Clone(vectors[0])}
	for _, vector := range vectors[1:] {
		for j, v := range vector {
			if f.criteria[j].Max {
				t.best[j] = max(t.best[j], v)
			} else {
				t.best[j] = min(t.best[j], v)
			}
		}
	}
	for turn := depth; len(vectors) > frontLeaf && turn < depth+len(t.best); turn++ {
		if j := turn % len(t.best); slices.ContainsFunc(vectors, func(v []float64) bool { return v[j] != t.best[j] }) {
			slices.SortFunc(vectors, func(a, b []float64) int { return cmp.Compare(a[j], b[j]) })
			half := len(vectors) / 2
			t.halves = &[2]frontTree{f.build(vectors[:half], turn+1), f.build(vectors[half:], turn+1)}
			return t
		}
	}
	t.vectors = vectors[:min(len(vectors), frontLeaf)] // if there are more, they are all equal
	return t
}

func (f *front) dominates(vector []float64) bool {
	for i := range f.trees {
		if f.trees[i].dominates(f.criteria, vector) {
			return true
		}
	}
	return false
}

func (t *frontTree) dominates(c rtrees.Criteria, vector []float64) bool {
	switch {
	case !c.Dominates(t.best, vector):
		return false
	case t.halves != nil:
		return t.halves[0].dominates(c, vector) || t.halves[1].dominates(c, vector)
	}
	return slices.ContainsFunc(t.vectors, func(own []float64) bool { return c.Dominates(own, vector) })
}
