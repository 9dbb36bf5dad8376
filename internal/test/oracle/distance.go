package oracle

import (
	"math"
	"math/big"
	"slices"
)

const earthRadius = 6371008.8

// tolerance returns by how much a distance may be off.
func (c *Collection) tolerance(distance float64) float64 {
	if c.geo {
		return 1e-3 + 1e-9*distance
	}
	return 1e-9 * (1 + distance)
}

type position [2]float64

func (s segment) at(t float64) position {
	return position{s.a.x.f + t*(s.b.x.f-s.a.x.f), s.a.y.f + t*(s.b.y.f-s.a.y.f)}
}

// span is at least the segment's length, in the units of its coordinates.
func (s segment) span() float64 { return math.Hypot(s.b.x.f-s.a.x.f, s.b.y.f-s.a.y.f) }

// apart returns the distance between two positions; on the sphere, by Vincenty's formula.
func (c *Collection) apart(p, q position) float64 {
	if !c.geo {
		return math.Hypot(p[0]-q[0], p[1]-q[1])
	}
	sinP, cosP := math.Sincos(p[1] * math.Pi / 180)
	sinQ, cosQ := math.Sincos(q[1] * math.Pi / 180)
	sinL, cosL := math.Sincos((q[0] - p[0]) * math.Pi / 180)
	return earthRadius * math.Atan2(math.Hypot(cosQ*sinL, cosP*sinQ-sinP*cosQ*cosL), sinP*sinQ+cosP*cosQ*cosL)
}

// least returns the least of f along a segment: it samples, then narrows in on each low sample.
func (c *Collection) least(s segment, f func(position) float64) float64 {
	if s.span() == 0 {
		return f(s.at(0))
	}
	n := 1
	if c.geo {
		n += int(s.span() / 4)
	}
	samples := make([]float64, n+1)
	for i := range samples {
		samples[i] = f(s.at(float64(i) / float64(n)))
	}
	best := slices.Min(samples)
	for i, v := range samples {
		before, after := max(i-1, 0), min(i+1, n)
		if v > samples[before] || v > samples[after] {
			continue
		}
		lo, hi := float64(before)/float64(n), float64(after)/float64(n)
		if (i == 0 || i == n) && f(s.at(math.Abs(float64(i)/float64(n)-1e-7))) > v {
			continue // it rises from this end
		}
		// Golden-section search, with t the lowest probe so far.
		t := lo + (hi-lo)/math.Phi
		at := f(s.at(t))
		for range 56 {
			u := t + (hi-t)/(math.Phi*math.Phi)
			if t-lo > hi-t {
				u = t - (t-lo)/(math.Phi*math.Phi)
			}
			if other := f(s.at(u)); other < at {
				t, u, at = u, t, other
			}
			if u < t {
				lo = u
			} else {
				hi = u
			}
		}
		best = min(best, at)
	}
	return best
}

func (c *Collection) toSegment(p position, s segment) float64 {
	if span := s.span(); !c.geo && span > 0 {
		t := ((p[0]-s.a.x.f)*(s.b.x.f-s.a.x.f) + (p[1]-s.a.y.f)*(s.b.y.f-s.a.y.f)) / span / span
		return c.apart(p, s.at(min(max(t, 0), 1)))
	}
	return c.least(s, func(q position) float64 { return c.apart(p, q) })
}

// distance returns the distance between two figures, or something above limit if it is above that.
func (c *Collection) distance(f, o figure, limit float64) float64 {
	if !c.geo && f.box && o.box {
		sum := 0.0
		for d := range f.min {
			sum += math.Pow(max(0, f.min[d]-o.max[d], o.min[d]-f.max[d]), 2)
		}
		return math.Sqrt(sum)
	}
	if f.intersects(o) {
		return 0
	}
	unit, best := 1.0, math.Inf(1)
	if c.geo {
		unit = degree
	}
	for _, s := range f.segments {
		for _, t := range o.segments {
			if c.apart(s.at(0.5), t.at(0.5))-unit*(s.span()+t.span())/2 <= min(best, limit)+c.tolerance(0) {
				best = min(best, c.least(s, func(p position) float64 { return c.toSegment(p, t) }))
				best = min(best, c.toSegment(t.at(0), s), c.toSegment(t.at(1), s)) // these may dip between two samples
			}
		}
	}
	if c.geo && best < c.tolerance(0) {
		return 0 // they meet at a pole or on the antimeridian
	}
	return best
}

// farthest returns the distance from a point to the position of the figure that is farthest from it.
func (c *Collection) farthest(p []float64, f figure) (most float64) {
	switch {
	case c.geo:
		antipode := pointFigure([]float64{math.Mod(p[0]+360, 360) - 180, -p[1]})
		most = math.Pi*earthRadius - c.distance(antipode, f, math.Inf(1))
		if most < c.tolerance(0) {
			return 0
		}
	case f.box:
		for d, x := range p {
			most = math.Hypot(most, max(math.Abs(x-f.min[d]), math.Abs(x-f.max[d])))
		}
	default:
		for _, s := range f.segments {
			most = max(most, c.apart(position(p), s.at(0)), c.apart(position(p), s.at(1)))
		}
	}
	return most
}

// holdsCircle reports whether the figure holds every position within a radius of a point.
func (c *Collection) holdsCircle(f figure, center []float64, radius float64) bool {
	if centered := f.intersects(pointFigure(center)); !centered || radius == 0 {
		return centered
	}
	if !c.geo && f.box {
		for d, x := range center {
			if x-radius < f.min[d] || x+radius > f.max[d] {
				return false
			}
		}
		return true
	}
	// The circle must not reach a piece of edge, or of the map's frame, that has a bare side.
	all := figure{segments: slices.Clone(f.segments)}
	if c.geo {
		all.addRect(-180, -90, 180, 90)
	}
	for _, s := range all.segments {
		for _, piece := range s.pieces(all.segments) {
			if c.toSegment(position(center), piece) < radius && slices.ContainsFunc(piece.flanks(), func(p point) bool {
				return !f.holds(p) && (!c.geo || math.Abs(p.x.f) <= 180 && math.Abs(p.y.f) <= 90)
			}) {
				return false
			}
		}
	}
	return true
}

// pieces divides a segment wherever another crosses it or ends on it.
func (s segment) pieces(others []segment) (out []segment) {
	if s.span() == 0 {
		return []segment{s}
	}
	points := []point{s.a, s.b}
	for _, o := range others {
		if s.crosses(o) {
			t, u := cross(o.a, o.b, s.a), cross(o.a, o.b, s.b)
			t.Quo(t, u.Sub(t, u))
			points = append(points, point{mix(s.a.x, s.b.x, t), mix(s.a.y, s.b.y, t)})
		}
		points = append(points, slices.DeleteFunc([]point{o.a, o.b}, func(p point) bool { return !s.holds(p) })...)
	}
	order := func(p, q point) int { return 2*p.x.compare(q.x) + p.y.compare(q.y) }
	slices.SortFunc(points, order)
	return path(slices.CompactFunc(points, func(p, q point) bool { return order(p, q) == 0 }))
}

// flanks returns points all round the middle of a segment, nearer to it than any other feature.
func (s segment) flanks() (out []point) {
	x, y := mix(s.a.x, s.b.x, big.NewRat(1, 2)).f, mix(s.a.y, s.b.y, big.NewRat(1, 2)).f
	const step = 1e-9
	return append(out, pointAt(x+step, y+step/7), pointAt(x-step, y-step/7), pointAt(x+step/7, y-step), pointAt(x-step/7, y+step))
}
