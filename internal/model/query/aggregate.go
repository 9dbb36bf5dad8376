package query

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// shrink scales values so that no sum of them overflows.
const shrink = 0x1p-64

// A Total describes a measure over the objects that have it. Min and Max mean nothing when Count is 0.
type Total struct {
	Count int64   `msgpack:"count"`
	Min   float64 `msgpack:"min"`
	Max   float64 `msgpack:"max"`
	// Plain is the sum, unless adding overflowed on the way. Shrunk is the sum times shrink.
	Plain  float64 `msgpack:"plain"`
	Shrunk float64 `msgpack:"shrunk"`
}

func finite(f float64) bool { return math.Abs(f) <= math.MaxFloat64 }

// Sum returns the sum, which is infinite only if it is too large for a float64.
func (t Total) Sum() float64 {
	if finite(t.Plain) {
		return t.Plain
	}
	return t.Shrunk / shrink
}

// Mean returns the mean, or NaN when Count is 0.
func (t Total) Mean() float64 {
	mean := t.Plain / float64(t.Count)
	if !finite(t.Plain) {
		mean = t.Shrunk / float64(t.Count) / shrink
	}
	return min(max(mean, t.Min), t.Max)
}

func (t *Total) add(o *Total) {
	switch {
	case o == nil || o.Count == 0:
	case t.Count == 0:
		*t = *o
	default:
		*t = Total{t.Count + o.Count, min(t.Min, o.Min), max(t.Max, o.Max), t.Plain + o.Plain, t.Shrunk + o.Shrunk}
	}
}

func (s *scan) aggregate(out *Partial) error {
	sel := s.selection()
	count, total, done, err := s.aggregateByBoxes(sel)
	if err == nil && !done {
		count, total, err = s.tree.Aggregate(s.ctx, sel, s.measure)
	}
	out.Count = count
	if err != nil || total.Count == 0 {
		return err
	}
	out.Total = &Total{total.Count, total.Min, total.Max, total.Sum, total.Sum * shrink}
	if finite(total.Sum) {
		return nil
	}
	out.Total.Shrunk = 0
	for h, err := range s.tree.Search(s.ctx, sel) {
		if err == nil {
			err = h.Read(&s.item)
		}
		if err != nil {
			return err
		}
		if v := s.item.Measures[s.measure]; !math.IsNaN(v) {
			out.Total.Shrunk += v * shrink
		}
	}
	return nil
}

// aggregateByBoxes answers for a box region without looking at any one object, if all those that meet
// the box lie within the part of it that the shard owns, as points do. Two walks that test whole pages
// at a time are several times quicker than one that asks about each object along the box's sides.
func (s *scan) aggregateByBoxes(sel rtrees.Selection) (count int64, total rtrees.Total, done bool, err error) {
	if s.Query.Region == nil || !s.area.IsBox() || len(s.residue) > 0 || sel.Relation == rtrees.Contains {
		return 0, total, false, nil
	}
	window := sel.Windows[0]
	inner := rtrees.Box{Min: slices.Clone(window.Min), Max: window.Max}
	for d, low := range s.ownedFrom {
		inner.Min[d] = max(inner.Min[d], low)
	}
	count, total, err = s.tree.Aggregate(s.ctx, rtrees.Selection{Windows: []rtrees.Box{inner}, Relation: rtrees.Within, Measures: sel.Measures, Stats: sel.Stats}, s.measure)
	if err != nil || sel.Relation == rtrees.Within {
		return count, total, true, err
	}
	// Each walk reads the same pages, so only one is counted.
	meeting, _, err := s.tree.Aggregate(s.ctx, rtrees.Selection{Windows: sel.Windows, Measures: sel.Measures}, rtrees.NoMeasure)
	if meeting != count {
		s.stats = rtrees.Stats{}
	}
	return count, total, meeting == count, err
}
