package rtrees

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// A Criterion prefers low values of a term, or high ones.
type Criterion struct {
	Term Term
	Max  bool
}

// Criteria compare items by vectors that have one value for each criterion.
type Criteria []Criterion

// Values returns an item's vector, and false if the item lacks one of the measures.
func (c Criteria) Values(it Item) ([]float64, bool) {
	values := make([]float64, len(c))
	for j := range c {
		var ok bool
		values[j], ok = c[j].Term.Value(it)
		if !ok {
			return nil, false
		}
	}
	return values, true
}

// Best returns a vector at least as good as that of any item that lies in the box and whose
// measures lie in the intervals, and false if no such item has a vector.
func (c Criteria) Best(box Box, measures []Interval) ([]float64, bool) {
	best := make([]float64, len(c))
	for j := range c {
		values := c[j].Term.Range(box, measures)
		if values.Min > values.Max {
			return nil, false
		}
		best[j] = c[j].orient(c[j].cost(values))
	}
	return best, true
}

// Dominates reports whether a is as good as b by every criterion and better by at least one.
func (c Criteria) Dominates(a, b []float64) bool {
	better := false
	for j := range c {
		x, y := c[j].orient(a[j]), c[j].orient(b[j])
		if !(x <= y) {
			return false
		}
		better = better || x < y
	}
	return better
}

// orient turns a value into a cost, of which less is better, and back.
func (c *Criterion) orient(value float64) float64 {
	if c.Max {
		return -value
	}
	return value
}

func (c *Criterion) cost(values Interval) float64 {
	if c.Max {
		return -values.Max
	}
	return values.Min
}

// A SkylineHit is an item of a skyline with its vector.
type SkylineHit struct {
	Hit
	Values []float64
}

// Skyline returns the selected items that no other selected item dominates, and none of the known
// vectors. Equal items are all kept. It is the branch-and-bound skyline of Papadias, Tao, Fu and
// Seeger, "An Optimal and Progressive Algorithm for Skyline Queries".
func (s *Snapshot) Skyline(ctx context.Context, sel Selection, criteria Criteria, known [][]float64) ([]SkylineHit, error) {
	r, err := newSkylineRanker(criteria, known)
	if err != nil {
		return nil, err
	}
	terms := make([]*Term, len(criteria))
	for j := range criteria {
		terms[j] = &criteria[j].Term
	}
	t := newTraversal()
	defer t.recycle()
	t.refineAgain = true
	if err := t.begin(ctx, s.root, &sel, r, terms...); err != nil {
		return nil, err
	}
	for {
		hit, err := t.next(math.Inf(1))
		if err != nil {
			return nil, err
		}
		if hit.page == nil {
			return r.found, nil
		}
		r.keep(hit)
	}
}

// A skylineRanker's key is the sum of a row's costs, so an item comes after all that dominate it,
// or among them where the sums round to the same number.
type skylineRanker struct {
	criteria Criteria
	front    []float64 // the distinct cost vectors that prune, end to end
	costs    []float64 // of the row last refined
	tied     bool      // whether that vector is in front already
	columns  []kernel.Keys

	found    []SkylineHit
	lastKey  float64
	lastFrom int // where in found the hits with lastKey start
}

func newSkylineRanker(criteria Criteria, known [][]float64) (*skylineRanker, error) {
	if len(criteria) == 0 {
		return nil, errors.New("rtrees: a skyline needs at least one criterion")
	}
	r := &skylineRanker{criteria: criteria, costs: make([]float64, len(criteria)), columns: make([]kernel.Keys, len(criteria))}
	for i, values := range known {
		if len(values) != len(criteria) || slices.ContainsFunc(values, math.IsNaN) {
			return nil, fmt.Errorf("rtrees: known vector %d must have %d numbers", i, len(criteria))
		}
		for j, value := range values {
			r.front = append(r.front, criteria[j].orient(value))
		}
	}
	return r, nil
}

// key returns the key for r.costs, or NaN if they are dominated.
func (r *skylineRanker) key() float64 {
	n := len(r.costs)
	r.tied = false
next:
	for at := len(r.front) - n; at >= 0; at -= n {
		better := false
		for j, cost := range r.front[at : at+n] {
			if cost > r.costs[j] {
				continue next
			}
			better = better || cost < r.costs[j]
		}
		if better {
			return math.NaN()
		}
		r.tied = true
	}
	const noOverflow = 1e300
	var sum float64
	for _, cost := range r.costs {
		sum += max(-noOverflow, min(cost, noOverflow))
	}
	return sum
}

func (r *skylineRanker) estimate(c *chunk, mask uint64) {
	for j := range r.criteria {
		criterion, costs := &r.criteria[j], &r.columns[j]
		lo, hi := criterion.Term.estimate(c, costs)
		for i := range c.n {
			values := Interval{lo[i], math.Inf(1)}
			if hi != nil {
				values.Max = hi[i]
			}
			costs[i] = criterion.cost(values)
		}
	}
	for ; mask != 0; mask &= mask - 1 {
		i := bits.TrailingZeros64(mask)
		for j := range r.costs {
			r.costs[j] = r.columns[j][i]
		}
		c.keys[i] = r.key()
	}
}

func (r *skylineRanker) refine(s *selector, c *chunk, i int, _ float64) (float64, error) {
	for j := range r.criteria {
		criterion := &r.criteria[j]
		values, err := criterion.Term.refine(s, c, i, criterion.Max)
		if err != nil {
			return 0, err
		}
		r.costs[j] = criterion.cost(values)
	}
	return r.key(), nil
}

// keep adds the item last refined to the skyline.
func (r *skylineRanker) keep(hit Hit) {
	values := make([]float64, len(r.costs))
	for j, cost := range r.costs {
		values[j] = r.criteria[j].orient(cost)
	}
	if hit.Value != r.lastKey {
		r.lastKey, r.lastFrom = hit.Value, len(r.found)
	}
	if !r.tied {
		r.front = append(r.front, r.costs...)
		kept := slices.DeleteFunc(r.found[r.lastFrom:], func(h SkylineHit) bool { return r.criteria.Dominates(values, h.Values) })
		r.found = r.found[:r.lastFrom+len(kept)]
	}
	hit.Value = 0
	r.found = append(r.found, SkylineHit{hit, values})
}
