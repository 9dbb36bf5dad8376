// Package partition is the top level of a collection's R+-tree: the disjoint regions of its shards,
// the split planes between them, and the published bounds that prune queries. It does no I/O.
package partition

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// A Region is a half-open box: it holds its lower faces and not its upper ones. An open side is infinite.
type Region struct {
	Min []float64 `msgpack:"min"`
	Max []float64 `msgpack:"max"`
}

// Everywhere returns the region that holds all of a space.
func Everywhere(dimensions int) Region {
	return Region{
		Min: slices.Repeat([]float64{math.Inf(-1)}, dimensions),
		Max: slices.Repeat([]float64{math.Inf(1)}, dimensions),
	}
}

// Holds reports whether the point lies in the region.
func (r Region) Holds(point []float64) bool {
	return r.Meets(rtrees.Box{Min: point, Max: point})
}

// Meets reports whether some point of the box lies in the region.
func (r Region) Meets(b rtrees.Box) bool {
	for d := range r.Min {
		if b.Max[d] < r.Min[d] || b.Min[d] >= r.Max[d] {
			return false
		}
	}
	return true
}

// Covers reports whether every point of the box lies in the region.
func (r Region) Covers(b rtrees.Box) bool {
	return r.Holds(b.Min) && r.Holds(b.Max)
}

// Overlaps reports whether the regions share a point.
func (r Region) Overlaps(o Region) bool {
	for d := range r.Min {
		if o.Max[d] <= r.Min[d] || o.Min[d] >= r.Max[d] {
			return false
		}
	}
	return true
}

// Encloses reports whether every point of another region lies in this one.
func (r Region) Encloses(o Region) bool {
	for d := range r.Min {
		if o.Min[d] < r.Min[d] || o.Max[d] > r.Max[d] {
			return false
		}
	}
	return true
}

// splitAt divides the region at a plane, which belongs to the upper side.
func (r Region) splitAt(axis int, at float64) (below, above Region) {
	below = Region{Min: r.Min, Max: slices.Clone(r.Max)}
	above = Region{Min: slices.Clone(r.Min), Max: r.Max}
	below.Max[axis], above.Min[axis] = at, at
	return below, above
}
