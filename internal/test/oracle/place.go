package oracle

import (
	"math"
	"slices"
)

// This file lends the oracle's geometry to a judge that keeps its own model of the objects, as the chaos
// harness must: there an id may be in any of several states.

// A Space is the plane or the globe.
type Space struct{ Geo bool }

// A Place is a set of positions in a Space.
type Place struct{ figure figure }

func (s Space) collection() *Collection { return &Collection{geo: s.Geo} }

// Box returns a box, or a point if its corners are the same. In geo it may cross the antimeridian.
func (s Space) Box(low, high [2]float64) *Place {
	if low == high {
		return &Place{pointFigure(low[:])}
	}
	corners := struct{ Min, Max []*float64 }{[]*float64{&low[0], &low[1]}, []*float64{&high[0], &high[1]}}
	return &Place{s.collection().figureOf(place{Box: &corners})}
}

// Geometry returns the place of a GeoJSON geometry.
func (s Space) Geometry(text []byte) (*Place, error) {
	var g geoJSON
	if err := decode(text, &g); err != nil {
		return nil, err
	}
	return &Place{s.collection().figureOf(place{Geometry: &g})}, nil
}

// Intersects reports whether two places share a position.
func (p *Place) Intersects(o *Place) bool { return p.figure.intersects(o.figure) }

// Tolerance returns by how much a distance may be off.
func (s Space) Tolerance(distance float64) float64 { return s.collection().tolerance(distance) }

// Distance is between the nearest positions of two places. On the globe it is slow unless one is a point.
func (s Space) Distance(a, b *Place) float64 {
	return s.collection().distance(a.figure, b.figure, math.Inf(1))
}

// AtLeast returns a number that Distance is not below, from the places' bounds alone.
func (s Space) AtLeast(a, b *Place) float64 {
	f, o := a.figure, b.figure
	dx := max(0, f.min[0]-o.max[0], o.min[0]-f.max[0])
	dy := max(0, f.min[1]-o.max[1], o.min[1]-f.max[1])
	if !s.Geo {
		return math.Hypot(dx, dy)
	}
	c := s.collection()
	one, other := f.diagonal(), o.diagonal()
	return max(dy*degree, c.apart(one.at(0.5), other.at(0.5))-reach(one)-reach(other))
}

// Within reports whether Distance is at most limit, and is much faster. Places that intersect always are.
func (s Space) Within(a, b *Place, limit float64) bool {
	if a.Intersects(b) {
		return true
	}
	if s.AtLeast(a, b) > limit {
		return false
	}
	c := s.collection()
	if !s.Geo {
		return c.distance(a.figure, b.figure, limit) <= limit
	}
	return slices.ContainsFunc(a.figure.segments, func(one segment) bool {
		return slices.ContainsFunc(b.figure.segments, func(other segment) bool { return c.within(one, other, limit, mostHalvings) })
	})
}

const (
	// degree is the length of one degree of a great circle.
	degree = earthRadius * math.Pi / 180
	// mostHalvings bounds the work on two segments that run side by side at about the limit.
	mostHalvings = 16
)

// within halves the longer of two segments on the globe until their middles decide whether they come
// within the limit. If they do not in time, it measures what is left.
func (c *Collection) within(s, t segment, limit float64, halvings int) bool {
	middles := c.apart(s.at(0.5), t.at(0.5))
	longer, shorter := reach(s), reach(t)
	if longer < shorter {
		s, t = t, s
		longer, shorter = shorter, longer
	}
	switch {
	case middles <= limit:
		return true
	case middles-longer-shorter > limit:
		return false
	case halvings == 0:
		return c.least(t, func(p position) float64 { return c.toSegment(p, s) }) <= limit
	}
	middle := roughPoint(s.at(0.5))
	return c.within(segment{s.a, middle}, t, limit, halvings-1) || c.within(segment{middle, s.b}, t, limit, halvings-1)
}

// reach is at least the distance on the globe from a segment's middle to any position within its bounds.
func reach(s segment) float64 {
	south, north := min(s.a.y.f, s.b.y.f), max(s.a.y.f, s.b.y.f)
	widest := math.Cos(max(0, south, -north) * math.Pi / 180) // of the parallel that is nearest to the equator
	return degree * math.Hypot(widest*(s.b.x.f-s.a.x.f), north-south) / 2
}

func (f figure) diagonal() segment {
	return segment{roughPoint(position(f.min)), roughPoint(position(f.max))}
}

// roughPoint returns a point that serves for distances, but not for relations.
func roughPoint(p position) point { return point{number{f: p[0]}, number{f: p[1]}} }
