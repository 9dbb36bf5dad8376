// Package sweep lists the possible split planes along an axis, for the trees whose pages are disjoint.
package sweep

import (
	"iter"
	"slices"
)

// A Plane divides space into the coordinates below At on an axis, and the rest.
type Plane struct {
	Axis int
	At   float64
}

// A Split is a plane with what it does to some intervals.
type Split struct {
	Plane
	// Below and Above count the intervals that reach each side. Crossed are those that reach both.
	Below, Above, Crossed int
	// FewerReal is how many real intervals start on the side where fewer do.
	FewerReal int
	// Spread is the distance between the first start and the last.
	Spread float64
}

// Skew returns how far the fuller side exceeds its share, when fill intervals should be below.
func (c Split) Skew(fill float64) float64 {
	n := float64(c.Below + c.Above - c.Crossed)
	return max(float64(c.Below)-fill, float64(c.Above)-(n-fill))
}

// Better prefers the split that crosses fewer, then the less skewed, then the one across the longer side.
func (c Split) Better(other Split, fill float64) bool {
	if c.Crossed != other.Crossed {
		return c.Crossed < other.Crossed
	}
	if a, b := c.Skew(fill), other.Skew(fill); a != b {
		return a < b
	}
	return c.Spread > other.Spread
}

// Sides collects closed intervals on one axis.
type Sides struct {
	starts, ends, realStarts []float64
}

// Reset forgets the intervals.
func (s *Sides) Reset() { s.starts, s.ends, s.realStarts = s.starts[:0], s.ends[:0], s.realStarts[:0] }

// Add adds an interval, which is real or a copy of one.
func (s *Sides) Add(lo, hi float64, real bool) {
	s.starts, s.ends = append(s.starts, lo), append(s.ends, hi)
	if real {
		s.realStarts = append(s.realStarts, lo)
	}
}

// Splits yields, in ascending order, the splits at the start of an interval that leave some interval
// wholly on each side.
func (s *Sides) Splits(axis int) iter.Seq[Split] {
	points := slices.Equal(s.starts, s.ends)
	allReal := len(s.realStarts) == len(s.starts)
	slices.Sort(s.starts)
	sortLike(s.ends, s.starts, points)
	sortLike(s.realStarts, s.starts, allReal)
	return func(yield func(Split) bool) {
		n, ended, real := len(s.starts), 0, 0
		for i := 1; i < n; i++ {
			at := s.starts[i]
			for s.ends[ended] < at {
				ended++
			}
			for real < len(s.realStarts) && s.realStarts[real] < at {
				real++
			}
			if at == s.starts[i-1] || ended == 0 {
				continue
			}
			split := Split{
				Plane:     Plane{axis, at},
				Below:     i,
				Above:     n - ended,
				Crossed:   i - ended,
				FewerReal: min(real, len(s.realStarts)-real),
				Spread:    s.starts[n-1] - s.starts[0],
			}
			if !yield(split) {
				return
			}
		}
	}
}

// sortLike sorts values, by copying if they are known to be the same as some sorted already.
func sortLike(values, sorted []float64, same bool) {
	if same {
		copy(values, sorted)
	} else {
		slices.Sort(values)
	}
}
