package rtrees

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/bits"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// A Curve is a piecewise-linear function through {value, membership} points in ascending order of
// value. It is constant beyond its ends and need not be monotone. Where two points share a value,
// the later one holds from there on.
type Curve [][2]float64

// At returns the curve's membership for a value. Between two points the result is monotone even in
// its last bit, and never passes either, so bounds on it need no slack.
func (c Curve) At(value float64) float64 {
	next, end := 0, len(c)
	for next < end {
		if middle := (next + end) / 2; c[middle][0] <= value {
			next = middle + 1
		} else {
			end = middle
		}
	}
	if next == 0 {
		return c[0][1]
	}
	if next == len(c) {
		return c[next-1][1]
	}
	a, b := c[next-1], c[next]
	along, width := value-a[0], b[0]-a[0]
	if math.IsInf(width, 0) {
		along, width = value/2-a[0]/2, b[0]/2-a[0]/2
	}
	y := a[1] + float64((b[1]-a[1])*(along/width))
	return max(min(a[1], b[1]), min(y, max(a[1], b[1])))
}

// A Preference is one part of a score: Weight times the Curve at the Term's value.
type Preference struct {
	Term   Term
	Curve  Curve
	Weight float64 // may be negative
}

// best returns the most that the preference gives for a value in the interval.
func (p *Preference) best(values Interval) float64 {
	best := float64(p.Weight * p.Curve.At(values.Min))
	if values.Min == values.Max {
		return best
	}
	best = max(best, float64(p.Weight*p.Curve.At(values.Max)))
	for _, point := range p.Curve {
		if point[0] > values.Min && point[0] <= values.Max {
			best = max(best, float64(p.Weight*point[1]))
		}
	}
	return best
}

// A Score is a sum of preferences.
type Score []Preference

// Value returns an item's score, and false if the item lacks one of the measures.
func (s Score) Value(it Item) (float64, bool) {
	return s.sum(func(t *Term) Interval {
		value, _ := t.Value(it)
		return Interval{value, value}
	})
}

// Bound returns a score that no item exceeds if it lies in the box and its measures lie in the
// intervals, and false if no such item has a score.
func (s Score) Bound(box Box, measures []Interval) (float64, bool) {
	return s.sum(func(t *Term) Interval { return t.Range(box, measures) })
}

func (s Score) sum(rangeOf func(*Term) Interval) (sum float64, ok bool) {
	for i := range s {
		values := rangeOf(&s[i].Term)
		if !(values.Min <= values.Max) {
			return 0, false
		}
		sum += s[i].best(values)
	}
	return sum, true
}

// Check reports a score that [Snapshot.Top] would refuse whatever the tree.
func (s Score) Check() error {
	if len(s) == 0 {
		return errors.New("rtrees: the score has no preferences")
	}
	var reach float64
	for i, p := range s {
		if len(p.Curve) == 0 {
			return fmt.Errorf("rtrees: curve %d has no points", i)
		}
		var tallest float64
		for j, point := range p.Curve {
			if !(math.Abs(point[0]) <= math.MaxFloat64) || j > 0 && point[0] < p.Curve[j-1][0] {
				return fmt.Errorf("rtrees: the values of curve %d are not finite and ascending", i)
			}
			tallest = max(tallest, math.Abs(point[1]))
		}
		reach += 2 * tallest * math.Abs(p.Weight)
		if !(reach <= math.MaxFloat64) {
			return fmt.Errorf("rtrees: the weight or the memberships of curve %d are NaN or large enough to overflow", i)
		}
	}
	return nil
}

// Top yields the selected items in descending order of score, for as long as it is at least minScore,
// which may be infinite. Each hit's Value is its score. For the best k, stop after k. Ties come in
// no particular order.
func (s *Snapshot) Top(ctx context.Context, sel Selection, score Score, minScore float64) iter.Seq2[Hit, error] {
	return func(yield func(Hit, error) bool) {
		terms := make([]*Term, len(score))
		for i := range score {
			terms[i] = &score[i].Term
		}
		t := newTraversal()
		err := score.Check()
		if err == nil {
			err = t.begin(ctx, s.root, &sel, &scoreRanker{score: score}, terms...)
		}
		t.drain(err, -minScore, -1, yield)
		t.recycle()
	}
}

// A scoreRanker's key is the score negated.
type scoreRanker struct {
	score Score
	room  kernel.Keys
}

func (r *scoreRanker) estimate(c *chunk, mask uint64) {
	clear(c.keys[:c.n])
	for j := range r.score {
		p := &r.score[j]
		lo, hi := p.Term.estimate(c, &r.room)
		for rest := mask; rest != 0; rest &= rest - 1 {
			i := bits.TrailingZeros64(rest)
			values := Interval{lo[i], math.Inf(1)}
			if hi != nil {
				values.Max = hi[i]
			}
			c.keys[i] -= p.best(values)
		}
	}
}

func (r *scoreRanker) refine(s *selector, c *chunk, i int, _ float64) (float64, error) {
	var sum float64
	for j := range r.score {
		p := &r.score[j]
		values, err := p.Term.refine(s, c, i, true)
		if err != nil {
			return 0, err
		}
		sum += p.best(values)
	}
	return -sum, nil
}
