package geometry

import (
	"math"

	"github.com/orthant-db/orthant/rtrees"
)

// encircles reports whether no position of the figure is farther than radius.
func (o *Origin) encircles(f Figure, radius float64) bool {
	if IsPoint(f.Box) {
		return o.To(f) <= radius
	}
	if o.Ceiling(f.Box) <= radius {
		return true
	}
	if !o.geo && f.Shape == nil {
		return false
	}
	s := f.shape()
	// Measuring the vertices directly keeps one that is on the rim inside, as it is when it stands alone.
	if s.anyEdge(s.rect().meets, func(e edge, _ int32) bool {
		return o.toEdge(edge{e.a, e.a}) > radius || o.toEdge(edge{e.b, e.b}) > radius
	}) {
		return false
	}
	if !o.geo {
		return true
	}
	// On the sphere an edge can bulge past its ends. What is farthest from here is nearest to the antipode.
	opposite := Origin{geo: true, spot: o.spot.antipode()}
	return halfRound-opposite.To(Figure{f.Box, s}) <= moreSlack(radius)
}

// circleIn reports whether the figure holds every position within radius.
func (o *Origin) circleIn(f Figure, radius float64) bool {
	if centered := f.Intersects(Figure{Box: rtrees.Point(o.at...)}); !centered || radius == 0 {
		return centered
	}
	if !o.geo && f.Shape == nil {
		for d, x := range o.at {
			if min(x-f.Box.Min[d], f.Box.Max[d]-x) < radius {
				return false
			}
		}
		return true
	}
	s := f.shape()
	// exposed reports whether the circle reaches a piece of the edge that is not among those filled.
	exposed := func(e edge, p profile, filled []stretch) bool {
		for _, piece := range subtract([]stretch{p.whole}, filled) {
			if o.toEdge(e.part(piece)) < radius {
				return true
			}
		}
		return false
	}
	if o.geo {
		// The map's frame is no boundary: a circle that reaches it goes on at the other side.
		for _, e := range globe.sides() {
			if o.toEdge(e) < radius {
				if p := s.along(e); exposed(e, p, p.left) {
					return false
				}
			}
		}
	}
	// An edge with area on both sides, as between adjoining parts, is no boundary either.
	near := func(r rect) bool { return o.floor(r) < radius }
	if s.anyEdge(near, func(e edge, _ int32) bool {
		if e.a == e.b || o.geo && onFrame(e) || o.toEdge(e) >= radius {
			return false
		}
		p := s.along(e)
		return exposed(e, p, p.left) || exposed(e, p, p.right)
	}) {
		return false
	}
	// No boundary crosses the circle, so all of it is filled, unless the centre is a lone point.
	step := edge{o.spot.xy, xy{math.Nextafter(o.spot.x, math.Copysign(math.Inf(1), -o.spot.x)), o.spot.y}}
	p := s.along(step)
	return len(p.left)+len(p.right) > 0
}

func onFrame(e edge) bool {
	return e.a.x == e.b.x && math.Abs(e.a.x) == 180 || e.a.y == e.b.y && math.Abs(e.a.y) == 90
}
