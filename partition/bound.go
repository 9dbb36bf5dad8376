package partition

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// slack is the share of an interval that is added to a side when it grows. Growth by a share makes a
// steadily rising value widen its bound a logarithmic number of times.
const slack = 1.0 / 16

var nothing = rtrees.Interval{Min: math.Inf(1), Max: math.Inf(-1)}

// A Bound encloses the whole boxes and the measures of a set of objects. The zero Bound encloses
// nothing. Its slices are never changed in place, so bounds may share them.
type Bound struct {
	Box rtrees.Box `msgpack:"box"`
	// Measures has an empty interval for a measure that no object has.
	Measures []rtrees.Interval `msgpack:"measures"`
}

// A Hull grows to the tightest bound of the items added. The zero Hull has none.
type Hull struct{ Bound Bound }

// Add adds an item, changing the bound in place.
func (h *Hull) Add(it rtrees.Item) {
	b := &h.Bound
	if b.Empty() {
		b.Box = rtrees.Box{Min: slices.Clone(it.Box.Min), Max: slices.Clone(it.Box.Max)}
		b.Measures = slices.Repeat([]rtrees.Interval{nothing}, len(it.Measures))
	}
	for d := range b.Box.Min {
		b.Box.Min[d] = min(b.Box.Min[d], it.Box.Min[d])
		b.Box.Max[d] = max(b.Box.Max[d], it.Box.Max[d])
	}
	for m, v := range it.Measures {
		if !math.IsNaN(v) {
			b.Measures[m] = hull(b.Measures[m], rtrees.Interval{Min: v, Max: v})
		}
	}
}

// BoundOf returns the tightest bound of the items.
func BoundOf(items ...rtrees.Item) Bound {
	var h Hull
	for _, it := range items {
		h.Add(it)
	}
	return h.Bound
}

// BoundOfSummary returns the tightest bound of the items that a tree summarises.
func BoundOfSummary(s rtrees.Summary) Bound {
	b := Bound{Box: s.Box, Measures: slices.Repeat([]rtrees.Interval{nothing}, len(s.Measures))}
	for m, total := range s.Measures {
		if total.Count > 0 {
			b.Measures[m] = rtrees.Interval{Min: total.Min, Max: total.Max}
		}
	}
	return b
}

// Empty reports whether the bound encloses nothing.
func (b Bound) Empty() bool { return len(b.Box.Min) == 0 }

// Encloses reports whether the item's box and measures lie within the bound.
func (b Bound) Encloses(it rtrees.Item) bool {
	if b.Empty() {
		return false
	}
	for d := range b.Box.Min {
		if it.Box.Min[d] < b.Box.Min[d] || it.Box.Max[d] > b.Box.Max[d] {
			return false
		}
	}
	for m, v := range it.Measures {
		if v < b.Measures[m].Min || v > b.Measures[m].Max {
			return false
		}
	}
	return true
}

// Covers reports whether the bound encloses all that another does.
func (b Bound) Covers(o Bound) bool {
	return o.Empty() || !b.Empty() && !b.anyInterval(o, func(x, y rtrees.Interval) bool { return hull(x, y) != x })
}

// Dwarfs reports whether some interval of the bound is over twice as long as another bound's.
func (b Bound) Dwarfs(o Bound) bool {
	return !b.Empty() && (o.Empty() || b.anyInterval(o, func(x, y rtrees.Interval) bool { return x.Max/4-x.Min/4 > y.Max/2-y.Min/2 }))
}

func (b Bound) anyInterval(o Bound, test func(x, y rtrees.Interval) bool) (found bool) {
	b.combine(o, func(_ int, x, y rtrees.Interval) rtrees.Interval {
		found = found || test(x, y)
		return x
	})
	return found
}

// Union returns the tightest bound that encloses both.
func (b Bound) Union(o Bound) Bound {
	return b.combine(o, func(_ int, x, y rtrees.Interval) rtrees.Interval { return hull(x, y) })
}

// Widen returns a bound that encloses both, with slack on each side of b that had to grow. Slack
// stops at the faces of the region and of the space, and is never infinite.
func (b Bound) Widen(o Bound, region Region, space rtrees.Box) Bound {
	return b.combine(o, func(axis int, have, need rtrees.Interval) rtrees.Interval {
		out := hull(have, need)
		if out.Min > out.Max {
			return out
		}
		lowest, highest := -math.MaxFloat64, math.MaxFloat64
		if axis < len(region.Min) {
			lowest = max(lowest, region.Min[axis], space.Min[axis])
			highest = min(highest, region.Max[axis], space.Max[axis])
		}
		pad := out.Max*slack - out.Min*slack
		if out.Min < have.Min {
			out.Min = min(out.Min, max(out.Min-pad, lowest))
		}
		if out.Max > have.Max {
			out.Max = max(out.Max, min(out.Max+pad, highest))
		}
		return out
	})
}

// combine merges two bounds interval by interval: first the dimensions, then the measures.
func (b Bound) combine(o Bound, merge func(axis int, x, y rtrees.Interval) rtrees.Interval) Bound {
	if b.Empty() {
		return o
	}
	if o.Empty() {
		return b
	}
	dims := len(b.Box.Min)
	out := Bound{
		Box:      rtrees.Box{Min: make([]float64, dims), Max: make([]float64, dims)},
		Measures: make([]rtrees.Interval, len(b.Measures)),
	}
	for d := range dims {
		span := merge(d, b.side(d), o.side(d))
		out.Box.Min[d], out.Box.Max[d] = span.Min, span.Max
	}
	for m := range b.Measures {
		out.Measures[m] = merge(dims+m, b.Measures[m], o.Measures[m])
	}
	return out
}

func (b Bound) side(d int) rtrees.Interval {
	return rtrees.Interval{Min: b.Box.Min[d], Max: b.Box.Max[d]}
}

func hull(x, y rtrees.Interval) rtrees.Interval {
	return rtrees.Interval{Min: min(x.Min, y.Min), Max: max(x.Max, y.Max)}
}
