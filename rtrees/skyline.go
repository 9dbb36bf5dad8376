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
	return s.SkylineUpTo(ctx, sel, criteria, known, math.MaxInt)
}

// SkylineUpTo is [Snapshot.Skyline] that stops once it has found n items of the skyline, and returns those.
func (s *Snapshot) SkylineUpTo(ctx context.Context, sel Selection, criteria Criteria, known [][]float64, n int) ([]SkylineHit, error) {
	if n < 1 {
		return nil, fmt.Errorf("rtrees: a skyline of up to %d items was asked for: the least is 1", n)
	}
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
	for step := 1; ; step++ {
		hit, err := t.next(math.Inf(1))
		if err == nil && step%64 == 0 { // in a large skyline an item takes as long as a page does elsewhere
			err = ctx.Err()
		}
		if err == nil && (hit.page == nil || hit.Value != r.lastKey) {
			err = r.settle(ctx)
		}
		if err != nil {
			return nil, err
		}
		if hit.page == nil || r.settled >= n {
			return r.found[:min(r.settled, n)], nil
		}
		r.keep(hit)
	}
}

// A skylineRanker's key is the sum of a row's costs, so an item comes after all that dominate it,
// or among them where the sums round to the same number.
type skylineRanker struct {
	criteria Criteria
	front    front     // the distinct cost vectors that prune
	costs    []float64 // of the row last refined
	tied     bool      // whether that vector is in front already
	columns  []kernel.Keys

	// The hits in found[:settled] are in the skyline for good. The rest have lastKey, and may yet be dominated.
	found   []SkylineHit
	settled int
	lastKey float64
}

func newSkylineRanker(criteria Criteria, known [][]float64) (*skylineRanker, error) {
	if len(criteria) == 0 {
		return nil, errors.New("rtrees: a skyline needs at least one criterion")
	}
	r := &skylineRanker{criteria: criteria, costs: make([]float64, len(criteria)), columns: make([]kernel.Keys, len(criteria))}
	r.front.width = len(criteria)
	for i, values := range known {
		if len(values) != len(criteria) || slices.ContainsFunc(values, math.IsNaN) {
			return nil, fmt.Errorf("rtrees: known vector %d must have %d numbers", i, len(criteria))
		}
		r.setCosts(values)
		r.front.add(r.costs)
	}
	return r, nil
}

func (r *skylineRanker) setCosts(values []float64) {
	for j, value := range values {
		r.costs[j] = r.criteria[j].orient(value)
	}
}

// key returns the key for r.costs, or NaN if they are dominated.
func (r *skylineRanker) key() float64 {
	standing := r.front.judge(r.costs)
	r.tied = standing == equalled
	if standing == dominated {
		return math.NaN()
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
	if !r.tied {
		r.front.add(r.costs)
	}
	r.lastKey = hit.Value
	hit.Value = 0
	r.found = append(r.found, SkylineHit{hit, values})
}

// settle drops those hits with the last key that a later one dominates. It is for when no more have that key.
func (r *skylineRanker) settle(ctx context.Context) error {
	unsettled := r.found[r.settled:]
	if len(unsettled) < 2 {
		r.settled = len(r.found)
		return nil
	}
	next := slices.Clone(r.costs) // of the item that is about to be kept
	for i, hit := range unsettled {
		if i%64 == 63 && ctx.Err() != nil {
			return ctx.Err()
		}
		r.setCosts(hit.Values)
		if r.front.judge(r.costs) != dominated {
			r.found[r.settled] = hit
			r.settled++
		}
	}
	r.found = r.found[:r.settled]
	copy(r.costs, next)
	return nil
}
