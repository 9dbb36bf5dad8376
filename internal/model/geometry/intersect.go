package geometry

import (
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// holds reports whether p is in the shape, by counting each polygon's edges that cross a ray from p eastward.
func (s Shape) holds(p xy) bool {
	if !s.rect().covers(rect{p, p}) {
		return false
	}
	odd := make([]int32, 0, 16)
	onRay := func(r rect) bool { return r.lo.y <= p.y && p.y <= r.hi.y && p.x <= r.hi.x }
	onEdge := s.anyRun(onRay, func(r run) bool {
		flips := false
		for i := range r.edges() {
			e := r.edge(i)
			if e.a.y > p.y && e.b.y > p.y || e.a.y < p.y && e.b.y < p.y || e.a.x < p.x && e.b.x < p.x {
				continue
			}
			side := e.side(p)
			if side == 0 && (e.a.x <= p.x || e.b.x <= p.x) {
				return true
			}
			if (e.a.y > p.y) != (e.b.y > p.y) && (side > 0) == (e.b.y > p.y) {
				flips = !flips
			}
		}
		if flips && r.polygon != noPolygon {
			if i := slices.Index(odd, r.polygon); i >= 0 {
				odd[i] = odd[len(odd)-1]
				odd = odd[:len(odd)-1]
			} else {
				odd = append(odd, r.polygon)
			}
		}
		return false
	})
	return onEdge || len(odd) > 0
}

// touches reports whether an edge of the shape meets e.
func (s Shape) touches(e edge) bool {
	return s.anyEdge(e.meetsRect, func(own edge, _ int32) bool { return own.meets(e) })
}

// overlap says how r lies to the shape. It returns Partly exactly when an edge meets r, so any answer
// but Outside means that they intersect.
func (s Shape) overlap(r rect) rtrees.Coverage {
	if !s.rect().meets(r) {
		return rtrees.Outside
	}
	if r.covers(s.rect()) {
		return rtrees.Partly
	}
	// Clipping makes r finite. It cannot turn the answer into Wholly: a clipped r touches the shape's
	// bounds, so if it meets the shape it also meets an edge.
	r = r.clip(s.rect())
	switch {
	case s.anyEdge(r.meets, func(e edge, _ int32) bool { return e.meetsRect(r) }):
		return rtrees.Partly
	case s.hasPolygons() && s.holds(r.lo):
		return rtrees.Wholly
	}
	return rtrees.Outside
}

func (s Shape) intersects(o Shape, until Deadline) bool {
	if !s.rect().meets(o.rect()) {
		return false
	}
	if s.vertexCount() > o.vertexCount() {
		s, o = o, s
	}
	window := o.rect()
	// Where no edges meet, each path lies wholly inside or wholly outside the other shape.
	return o.holdsAHeadOf(s, until) ||
		s.anyEdge(window.meets, func(e edge, _ int32) bool { return e.rect().meets(window) && (o.touches(e) || passed(until)) }) ||
		s.holdsAHeadOf(o, until)
}

// holdsAHeadOf reports whether a polygon of s holds the first vertex of a path of o.
func (s Shape) holdsAHeadOf(o Shape, until Deadline) bool {
	return s.hasPolygons() && o.anyRun(s.rect().meets, func(r run) bool { return r.head && (s.holds(r.edge(0).a) || passed(until)) })
}
