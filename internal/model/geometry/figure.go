package geometry

import (
	"cmp"

	"github.com/orthant-db/orthant/rtrees"
)

// A Figure is the set of positions that an object or a region takes up: Shape, if there is one, and
// otherwise Box, which may have any number of dimensions. Box always bounds it tightly.
type Figure struct {
	Box   rtrees.Box
	Shape Shape
	// Until, if set, stops a long test of this figure once it has an error, as a context has when
	// it ends. The test's result then means nothing.
	Until Deadline
}

// A Deadline has an error once work should stop.
type Deadline interface{ Err() error }

func passed(d Deadline) bool { return d != nil && d.Err() != nil }

// Intersects reports whether the figures share a position.
func (f Figure) Intersects(o Figure) bool {
	if f.Shape == nil {
		f, o = o, f
	}
	switch {
	case f.Shape == nil:
		return BoxesMeet(f.Box, o.Box)
	case o.Shape != nil:
		return f.Shape.intersects(o.Shape, cmp.Or(f.Until, o.Until))
	case IsPoint(o.Box):
		return f.Shape.holds(rectOf(o.Box).lo)
	}
	return f.Shape.overlap(rectOf(o.Box)) != rtrees.Outside
}

// Overlap says how a box lies to the figure.
func (f Figure) Overlap(b rtrees.Box) rtrees.Coverage {
	switch {
	case !BoxesMeet(f.Box, b):
		return rtrees.Outside
	case f.Shape != nil:
		return f.Shape.overlap(rectOf(b))
	case BoxCovers(f.Box, b):
		return rtrees.Wholly
	}
	return rtrees.Partly
}

// Covers reports whether every position of o is in f.
func (f Figure) Covers(o Figure) bool {
	if !BoxCovers(f.Box, o.Box) {
		return false
	}
	if f.Shape == nil {
		return true
	}
	r := rectOf(o.Box)
	if r.lo == r.hi {
		return f.Shape.holds(r.lo)
	}
	if overlap := f.Shape.overlap(r); overlap != rtrees.Partly {
		return overlap == rtrees.Wholly
	}
	return f.Shape.covers(o.shape(), cmp.Or(f.Until, o.Until))
}

// Sample returns a box that lies in the figure: all of it, or one vertex of its shape.
func (f Figure) Sample() rtrees.Box {
	if f.Shape == nil {
		return f.Box
	}
	v := xyAt(f.Shape[headerBytes:])
	return rtrees.Point(v.x, v.y)
}

// shape returns a finite figure of two dimensions as a Shape.
func (f Figure) shape() Shape {
	if f.Shape != nil {
		return f.Shape
	}
	return shapeOfRects(rectOf(f.Box))
}

// IsPoint reports whether the box has no extent.
func IsPoint(b rtrees.Box) bool {
	for d, lo := range b.Min {
		if lo != b.Max[d] {
			return false
		}
	}
	return true
}

// BoxesMeet reports whether the boxes share a position.
func BoxesMeet(a, b rtrees.Box) bool {
	for d, lo := range a.Min {
		if lo > b.Max[d] || b.Min[d] > a.Max[d] {
			return false
		}
	}
	return true
}

// BoxCovers reports whether every position of inner is in outer.
func BoxCovers(outer, inner rtrees.Box) bool {
	for d, lo := range outer.Min {
		if inner.Min[d] < lo || inner.Max[d] > outer.Max[d] {
			return false
		}
	}
	return true
}
