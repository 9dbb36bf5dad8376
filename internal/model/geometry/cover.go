package geometry

import (
	"bytes"
	"cmp"
	"math"
	"math/big"
	"slices"
)

// covers reports whether every position of o is in s.
//
// It is not enough that the edges of o are: o may fill a hole of s, or a gap between its parts. But any
// area that s lacks is then bounded by edges of s, so it shows beside one of them.
func (s Shape) covers(o Shape, until Deadline) bool {
	if bytes.Equal(s, o) {
		return true
	}
	window := o.rect()
	if !s.rect().covers(window) || o.anyEdge(window.meets, func(e edge, _ int32) bool { return !s.coversEdge(e) || passed(until) }) {
		return false
	}
	return !o.hasPolygons() || !s.anyEdge(window.meets, func(e edge, _ int32) bool {
		if passed(until) {
			return true
		}
		if e.a == e.b || !e.rect().meets(window) || !o.touches(e) && !o.holds(e.a) {
			return false
		}
		have, need := s.along(e), o.along(e)
		return len(subtract(need.left, have.left)) > 0 || len(subtract(need.right, have.right)) > 0
	})
}

func (s Shape) coversEdge(e edge) bool {
	if e.a == e.b || !s.touches(e) {
		return s.holds(e.a)
	}
	around := func(r rect) bool { return r.covers(e.rect()) }
	if s.anyEdge(around, func(own edge, _ int32) bool { return own == e || own == edge{e.b, e.a} }) {
		return true // a shared border
	}
	p := s.along(e)
	return len(subtract([]stretch{p.whole}, merge(slices.Concat(p.left, p.right, p.on)))) == 0
}

// A station is a place on a line, given by one coordinate. Where two edges cross it need not be a
// float64; then near is the nearest one and exact is set.
type station struct {
	near  float64
	exact *big.Rat
}

func (a station) compare(b station) int {
	if a.near != b.near || a.exact == nil && b.exact == nil {
		return cmp.Compare(a.near, b.near)
	}
	return a.rat().Cmp(b.rat())
}

func (a station) rat() *big.Rat {
	if a.exact == nil {
		return exactly(a.near)
	}
	return a.exact
}

// A stretch is the part of a line between two stations.
type stretch struct{ from, to station }

// A profile tells where along an edge a shape fills the area just to its left and just to its right,
// and where it has edges on it. Each list is sorted and disjoint.
type profile struct {
	whole           stretch
	left, right, on []stretch
}

// coordinate returns the coordinate of p that gives stations on the edge. Its sign makes it grow along the edge.
func (e edge) coordinate(p xy) float64 {
	switch {
	case e.a.x < e.b.x:
		return p.x
	case e.a.x > e.b.x:
		return -p.x
	case e.a.y < e.b.y:
		return p.y
	}
	return -p.y
}

// An intersection is where a ring's edge passes through a line drawn infinitely near to an edge's.
type intersection struct {
	polygon int32
	at      station
}

// along returns the profile of an edge that has length. It follows the edge's whole line, on which
// each polygon's intersections alternately enter and leave it.
func (s Shape) along(e edge) profile {
	p := profile{whole: stretch{station{near: e.coordinate(e.a)}, station{near: e.coordinate(e.b)}}}
	var left, right []intersection
	s.anyEdge(e.nearLine, func(own edge, polygon int32) bool {
		a, b := e.side(own.a), e.side(own.b)
		switch {
		case a == 0 && b == 0:
			x, y := e.coordinate(own.a), e.coordinate(own.b)
			p.on = append(p.on, stretch{station{near: min(x, y)}, station{near: max(x, y)}})
		case a != b && polygon != noPolygon:
			c := intersection{polygon, e.crossedAt(own, a, b)}
			if a > 0 || b > 0 {
				left = append(left, c)
			}
			if a < 0 || b < 0 {
				right = append(right, c)
			}
		}
		return false
	})
	p.left = inside(left)
	p.right = inside(right)
	p.on = merge(p.on)
	return p
}

// nearLine is true whenever lineMeets is, and is quicker.
func (e edge) nearLine(r rect) bool {
	dx, dy := e.b.x-e.a.x, e.b.y-e.a.y
	if (dx > 0) == (dy > 0) {
		r.lo.y, r.hi.y = r.hi.y, r.lo.y
	}
	a, b, c, d := dx*(r.lo.y-e.a.y), dy*(r.lo.x-e.a.x), dx*(r.hi.y-e.a.y), dy*(r.hi.x-e.a.x)
	doubt := 0x1p-48*(math.Abs(a)+math.Abs(b)+math.Abs(c)+math.Abs(d)) + 0x1p-1000
	apart := a-b > doubt && c-d > doubt || b-a > doubt && d-c > doubt
	return !apart
}

// crossedAt returns where o, whose ends are on the given different sides, meets the edge's line. A place
// beyond the edge is moved to its nearer end.
func (e edge) crossedAt(o edge, a, b int) station {
	from, to := e.coordinate(e.a), e.coordinate(e.b)
	switch {
	case a == 0:
		return station{near: clamp(e.coordinate(o.a), from, to)}
	case b == 0:
		return station{near: clamp(e.coordinate(o.b), from, to)}
	// Going from the edge's left to its right, o has on its own left the part of the line that lies ahead.
	case o.side(e.a)*a >= 0:
		return station{near: from}
	case o.side(e.b)*a <= 0:
		return station{near: to}
	}
	share, other := o.area(e.a), o.area(e.b)
	share.Quo(share, other.Sub(share, other))
	at := share.Add(exactly(from), share.Mul(share, exactDifference(to, from)))
	near, _ := at.Float64()
	return station{near, at}
}

// inside pairs each polygon's intersections, of which a closed ring makes an even number.
func inside(intersections []intersection) []stretch {
	slices.SortFunc(intersections, func(a, b intersection) int {
		if a.polygon != b.polygon {
			return cmp.Compare(a.polygon, b.polygon)
		}
		return a.at.compare(b.at)
	})
	var out []stretch
	for i := 0; i+1 < len(intersections); i += 2 {
		if from, to := intersections[i].at, intersections[i+1].at; from.compare(to) < 0 {
			out = append(out, stretch{from, to})
		}
	}
	return merge(out)
}

// merge sorts stretches and joins those that meet, in place.
func merge(all []stretch) []stretch {
	slices.SortFunc(all, func(a, b stretch) int { return a.from.compare(b.from) })
	out := all[:0]
	for _, s := range all {
		if n := len(out) - 1; n < 0 || out[n].to.compare(s.from) < 0 {
			out = append(out, s)
		} else if out[n].to.compare(s.to) < 0 {
			out[n].to = s.to
		}
	}
	return out
}

// subtract returns the stretches of some length that are in all and not in holes. Both are merged.
func subtract(all, holes []stretch) (rest []stretch) {
	for _, s := range all {
		for len(holes) > 0 && holes[0].to.compare(s.from) <= 0 {
			holes = holes[1:]
		}
		for _, h := range holes {
			if h.from.compare(s.to) >= 0 {
				break
			}
			if s.from.compare(h.from) < 0 {
				rest = append(rest, stretch{s.from, h.from})
			}
			s.from = h.to
		}
		if s.from.compare(s.to) < 0 {
			rest = append(rest, s)
		}
	}
	return rest
}

// part returns, rounded, the piece of the edge that a stretch covers.
func (e edge) part(s stretch) edge {
	from, to := e.coordinate(e.a)/2, e.coordinate(e.b)/2
	if from == to {
		return e
	}
	return edge{e.at((s.from.near/2 - from) / (to - from)), e.at((s.to.near/2 - from) / (to - from))}
}
