// Package rect is the geometry behind the trees' decisions. Results are the same on every
// processor: products are converted to float64, which forbids the compiler to fuse them with sums.
package rect

import "math"

// A Rect holds the lower corner of a box and then the upper one.
type Rect []float64

// Corners returns the two halves of r.
func (r Rect) Corners() (lo, hi []float64) {
	dims := len(r) / 2
	return r[:dims:dims], r[dims:][:dims:dims]
}

// Side returns the length of r along an axis.
func (r Rect) Side(axis int) float64 { return r[len(r)/2+axis] - r[axis] }

// Centre returns the middle of r along an axis, without overflow.
func (r Rect) Centre(axis int) float64 { return Middle(r[axis], r[len(r)/2+axis]) }

// Middle returns the number half way between a and b, without overflow.
func Middle(a, b float64) float64 { return float64(a/2) + float64(b/2) }

// IsPoint reports whether r has no extent.
func (r Rect) IsPoint() bool {
	lo, hi := r.Corners()
	for d := range lo {
		if lo[d] != hi[d] {
			return false
		}
	}
	return true
}

// Clear makes r the empty box, which Extend replaces by its argument.
func (r Rect) Clear() {
	lo, hi := r.Corners()
	for d := range lo {
		lo[d], hi[d] = math.Inf(1), math.Inf(-1)
	}
}

// Extend grows r to enclose s.
func (r Rect) Extend(s Rect) { r.SetUnion(r, s) }

// SetUnion makes r the least box around a and b.
func (r Rect) SetUnion(a, b Rect) {
	dims := len(r) / 2
	for d := range dims {
		r[d], r[dims+d] = min(a[d], b[d]), max(a[dims+d], b[dims+d])
	}
}

// A Size measures a box in the two ways that the papers use. Margin is the sum of its sides.
type Size struct {
	Volume, Margin float64
}

// Less orders by volume and then by margin, which still tells apart boxes that have no volume.
func (s Size) Less(t Size) bool {
	return s.Volume < t.Volume || s.Volume == t.Volume && s.Margin < t.Margin
}

// Plus returns the sums of the volumes and of the margins.
func (s Size) Plus(t Size) Size { return Size{s.Volume + t.Volume, s.Margin + t.Margin} }

// Minus returns the differences of the volumes and of the margins.
func (s Size) Minus(t Size) Size { return Size{s.Volume - t.Volume, s.Margin - t.Margin} }

func (s Size) withSide(side float64) Size { return Size{float64(s.Volume * side), s.Margin + side} }

// Size measures r.
func (r Rect) Size() Size {
	lo, hi := r.Corners()
	size := Size{Volume: 1}
	for d := range lo {
		size = size.withSide(hi[d] - lo[d])
	}
	return size
}

// Union measures the least box around a and b.
func Union(a, b Rect) Size {
	dims := len(a) / 2
	size := Size{Volume: 1}
	for d := range dims {
		size = size.withSide(max(a[dims+d], b[dims+d]) - min(a[d], b[d]))
	}
	return size
}

// Overlap measures the intersection of a and b. It is zero if they are apart.
func Overlap(a, b Rect) Size {
	dims := len(a) / 2
	size := Size{Volume: 1}
	for d := range dims {
		if a[d] > b[dims+d] || b[d] > a[dims+d] {
			return Size{}
		}
		size = size.withSide(min(a[dims+d], b[dims+d]) - max(a[d], b[d]))
	}
	return size
}

// Growth returns how much r must grow to enclose s.
func (r Rect) Growth(s Rect) Size { return Union(r, s).Minus(r.Size()) }
