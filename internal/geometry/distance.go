package geometry

import (
	"math"

	"github.com/orthant-db/orthant/rtrees"
)

// A Metric measures distances: in metres on the sphere if Geo is set, and otherwise Euclidean ones.
// A distance too large for a float64 is math.MaxFloat64.
type Metric struct{ Geo bool }

// Floor returns a distance that no figures within the two boxes are nearer than. The boxes may be infinite.
func (m Metric) Floor(a, b rtrees.Box) float64 {
	if m.Geo {
		return m.floor(onGlobe(a), onGlobe(b))
	}
	return flatBoxes(a, b)
}

func (m Metric) floor(a, b rect) float64 {
	if m.Geo {
		return lessSlack(roundRects(a, b))
	}
	return flatRects(a, b)
}

func onGlobe(b rtrees.Box) rect {
	r := rectOf(b)
	if globe.covers(r) {
		return r
	}
	return rect{xy{clamp(r.lo.x, -180, 180), clamp(r.lo.y, -90, 90)}, xy{clamp(r.hi.x, -180, 180), clamp(r.hi.y, -90, 90)}}
}

// Reach sets dst, which must not be b, to a box around all that is within a distance of b.
func (m Metric) Reach(dst, b rtrees.Box, distance float64) {
	if m.Geo {
		r := roundReach(onGlobe(b), distance)
		dst.Min[0], dst.Min[1], dst.Max[0], dst.Max[1] = r.lo.x, r.lo.y, r.hi.x, r.hi.y
		return
	}
	// A gap may round down to the distance, and a saturated distance stands for any larger one.
	distance *= 1 + 0x1p-50
	for d := range b.Min {
		dst.Min[d], dst.Max[d] = b.Min[d]-distance, b.Max[d]+distance
	}
}

// Between returns the distance between the nearest positions of two figures. If that is more than
// limit, it may return any number above limit.
func (m Metric) Between(a, b Figure, limit float64) float64 {
	switch {
	case a.Shape == nil && b.Shape == nil && m.Geo:
		return roundRects(rectOf(a.Box), rectOf(b.Box))
	case a.Shape == nil && b.Shape == nil:
		return flatBoxes(a.Box, b.Box)
	case IsPoint(a.Box):
		return m.From(a.Box.Min).To(b)
	case IsPoint(b.Box):
		return m.From(b.Box.Min).To(a)
	case a.Intersects(b):
		return 0
	}
	s, o := a.shape(), b.shape()
	if s.vertexCount() > o.vertexCount() {
		s, o = o, s
	}
	toOther := func(r rect) float64 { return m.floor(r, o.rect()) }
	return s.leastOverEdges(math.Nextafter(limit, math.Inf(1)), toOther, func(e edge, best float64) float64 {
		toEdge := func(r rect) float64 { return m.floor(r, e.rect()) }
		return o.leastOverEdges(best, toEdge, func(f edge, best float64) float64 {
			if m.Geo {
				return roundEdges(e, f, best)
			}
			return min(flatToEdge(e.a, f), flatToEdge(e.b, f), flatToEdge(f.a, e), flatToEdge(f.b, e))
		})
	})
}

// An Origin measures distances from one point.
type Origin struct {
	geo  bool
	at   []float64
	spot spot // in two dimensions
}

// From returns the origin at a point, which it keeps.
func (m Metric) From(point []float64) *Origin {
	o := &Origin{geo: m.Geo, at: point}
	o.locate()
	return o
}

func (o *Origin) locate() {
	if len(o.at) == 2 {
		o.spot.xy = xy{o.at[0], o.at[1]}
	}
	if o.geo {
		o.spot.cos = cosLat(o.spot.y)
	}
}

// To returns the distance to the nearest position of a figure.
func (o *Origin) To(f Figure) float64 {
	switch {
	case f.Shape == nil && o.geo:
		return o.spot.toRect(rectOf(f.Box))
	case f.Shape == nil:
		return flatBoxes(rtrees.Point(o.at...), f.Box)
	case f.Shape.holds(o.spot.xy):
		return 0
	}
	return f.Shape.leastOverEdges(math.MaxFloat64, o.floor, func(e edge, _ float64) float64 { return o.toEdge(e) })
}

func (o *Origin) floor(r rect) float64 {
	if o.geo {
		return lessSlack(o.spot.toRect(r))
	}
	return flatRects(rect{o.spot.xy, o.spot.xy}, r)
}

func (o *Origin) toEdge(e edge) float64 {
	if o.geo {
		return o.spot.toEdge(e)
	}
	return flatToEdge(o.spot.xy, e)
}

// Floor returns a distance that no figure within the box is nearer than. The box may be infinite.
func (o *Origin) Floor(b rtrees.Box) float64 {
	if o.geo {
		return o.floor(onGlobe(b))
	}
	return flatBoxes(rtrees.Point(o.at...), b)
}

// Ceiling returns a distance that no position in the box is farther than. The box may be infinite.
func (o *Origin) Ceiling(b rtrees.Box) float64 {
	if o.geo {
		return moreSlack(halfRound - o.spot.antipode().toRect(onGlobe(b)))
	}
	return flatFarthest(o.at, b)
}
