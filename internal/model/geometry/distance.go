package geometry

import (
	"cmp"
	"math"

	"github.com/orthant-db/orthant/rtrees"
)

// A Metric measures distances between figures: in metres on the sphere if Geo is set, and otherwise
// Euclidean ones.
type Metric struct{ Geo bool }

// Boxes returns the same metric for boxes.
func (m Metric) Boxes() rtrees.Metric {
	if m.Geo {
		return rtrees.Metric{Radius: EarthRadius}
	}
	return rtrees.Metric{}
}

// Reach sets dst to a box around all that is within a distance of b, which may be infinite.
func (m Metric) Reach(dst, b rtrees.Box, distance float64) {
	if m.Geo {
		r := roundReach(onGlobe(rectOf(b)), distance)
		dst.Min[0], dst.Min[1], dst.Max[0], dst.Max[1] = r.lo.x, r.lo.y, r.hi.x, r.hi.y
		return
	}
	distance = float64(distance * (1 + 0x1p-50)) // a wider gap may round down to the distance
	for d := range b.Min {
		dst.Min[d], dst.Max[d] = b.Min[d]-distance, b.Max[d]+distance
	}
}

// From returns the distance from a point to the nearest position of a figure.
func (m Metric) From(point []float64, f Figure) float64 {
	if f.Shape == nil {
		return m.Boxes().Between(rtrees.Point(point...), f.Box)
	}
	p := xy{point[0], point[1]}
	if f.Shape.holds(p) {
		return 0
	}
	lowerBound := func(r rect) float64 { return m.lowerBound(rect{p, p}, r) }
	return f.Shape.leastOverEdges(math.Inf(1), lowerBound, func(e edge, _ float64) float64 { return m.toEdge(p, e) })
}

// Between returns the distance between the nearest positions of two figures. If that is more than
// limit, it may return any number above limit.
func (m Metric) Between(a, b Figure, limit float64) float64 {
	switch {
	case a.Shape == nil && b.Shape == nil:
		return m.Boxes().Between(a.Box, b.Box)
	case IsPoint(a.Box):
		return m.From(a.Box.Min, b)
	case IsPoint(b.Box):
		return m.From(b.Box.Min, a)
	case a.Intersects(b):
		return 0
	}
	s, o := a.shape(), b.shape()
	if s.vertexCount() > o.vertexCount() {
		s, o = o, s
	}
	toOther := func(r rect) float64 { return m.lowerBound(r, o.rect()) }
	return s.leastOverEdges(math.Nextafter(limit, math.Inf(1)), toOther, func(e edge, best float64) float64 {
		if passed(cmp.Or(a.Until, b.Until)) {
			return 0
		}
		toEdge := func(r rect) float64 { return m.lowerBound(r, e.rect()) }
		return o.leastOverEdges(best, toEdge, func(f edge, best float64) float64 {
			ends := min(m.toEdge(e.a, f), m.toEdge(e.b, f), m.toEdge(f.a, e), m.toEdge(f.b, e))
			// Straight edges, and arcs of great circles, are nearest at an end of one.
			if m.Geo && ends-2*(e.bow()+f.bow()) < best {
				return betweenMiddles(e, f, min(ends, best))
			}
			return ends
		})
	})
}

// lowerBound returns a distance that nothing in the two rects is nearer than.
func (m Metric) lowerBound(a, b rect) float64 {
	if both := a.union(b); m.Geo && both.hi.x-both.lo.x < 5 && both.hi.y-both.lo.y < 5 && max(-both.lo.y, both.hi.y) < 80 {
		// Nearby, a haversine that takes every term at its least is almost as tight, and much quicker.
		lon := math.Sin(max(a.lo.x-b.hi.x, b.lo.x-a.hi.x, 0) * (radian / 2))
		lat := math.Sin(max(a.lo.y-b.hi.y, b.lo.y-a.hi.y, 0) * (radian / 2))
		cosines := cosLat(max(-a.lo.y, a.hi.y)) * cosLat(max(-b.lo.y, b.hi.y))
		return 2 * EarthRadius * math.Sqrt(lat*lat+cosines*lon*lon) * (1 - 1e-12)
	}
	return m.Boxes().LowerBound(a.box(), b.box())
}

func (m Metric) toRect(p xy, r rect) float64 {
	return m.Boxes().Between(rtrees.Point(p.x, p.y), r.box())
}

func (m Metric) toPoint(p, q xy) float64 { return m.toRect(p, rect{q, q}) }

func (m Metric) toEdge(p xy, e edge) float64 {
	if e.a.x == e.b.x || e.a.y == e.b.y {
		return m.toRect(p, e.rect())
	}
	ends := min(m.toPoint(p, e.a), m.toPoint(p, e.b))
	if m.Geo {
		return toMiddle(p, e, ends)
	}
	// Quarters cannot overflow when subtracted.
	dx, dy, px, py := e.b.x/4-e.a.x/4, e.b.y/4-e.a.y/4, p.x/4-e.a.x/4, p.y/4-e.a.y/4
	length := math.Hypot(dx, dy)
	dx, dy = dx/length, dy/length
	if along := px*dx + py*dy; along > 0 && along < length {
		return clamp(4*math.Abs(px*dy-py*dx), m.toRect(p, e.rect()), ends)
	}
	return ends
}
