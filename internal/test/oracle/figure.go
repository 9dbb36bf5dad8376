package oracle

import (
	"math"
	"slices"
)

// A figure is a set of positions. In two dimensions it is its segments and the insides of its
// polygons; in others it is its bounds.
type figure struct {
	min, max []float64
	// box says that the figure is all of its bounds.
	box      bool
	segments []segment
	polygons [][]segment
}

type geoJSON struct {
	Type        string
	Coordinates any
	Geometries  []geoJSON
}

// far stands for an open side. It is beyond every coordinate that a test uses.
const far = 1e30

func (c *Collection) figureOf(p place) figure {
	var f figure
	switch {
	case p.Geometry != nil:
		f.addGeometry(*p.Geometry)
	case p.Box != nil:
		f.min, f.max = c.corner(p.Box.Min, -1), c.corner(p.Box.Max, 1)
		f.box = f.min[0] <= f.max[0]
		if !f.box {
			f.addRect(f.min[0], f.min[1], 180, f.max[1])
			f.addRect(-180, f.min[1], f.max[0], f.max[1])
		} else if len(f.min) == 2 {
			f.addRect(f.min[0], f.min[1], f.max[0], f.max[1])
		}
	default:
		return pointFigure(p.Point)
	}
	if !f.box {
		f.min, f.max = []float64{far, far}, []float64{-far, -far}
		for _, s := range f.segments {
			f.min = []float64{min(f.min[0], s.a.x.f, s.b.x.f), min(f.min[1], s.a.y.f, s.b.y.f)}
			f.max = []float64{max(f.max[0], s.a.x.f, s.b.x.f), max(f.max[1], s.a.y.f, s.b.y.f)}
		}
	}
	return f
}

func pointFigure(p []float64) figure {
	f := figure{min: p, max: p, box: true}
	if len(p) == 2 {
		f.segments = path([]point{pointAt(p[0], p[1])})
	}
	return f
}

func (c *Collection) corner(given []*float64, sign float64) []float64 {
	out := make([]float64, len(given))
	for d, v := range given {
		switch {
		case v != nil:
			out[d] = *v
		case c.geo:
			out[d] = math.Copysign(180/float64(d+1), sign)
		default:
			out[d] = sign * far
		}
	}
	return out
}

func (f *figure) addRect(x0, y0, x1, y1 float64) {
	f.addPolygon(path([]point{pointAt(x0, y0), pointAt(x1, y0), pointAt(x1, y1), pointAt(x0, y1), pointAt(x0, y0)}))
}

func (f *figure) addPolygon(rings []segment) {
	f.segments = append(f.segments, rings...)
	f.polygons = append(f.polygons, rings)
}

func (f *figure) addGeometry(g geoJSON) {
	list, _ := g.Coordinates.([]any)
	switch g.Type {
	case "GeometryCollection":
		for _, member := range g.Geometries {
			f.addGeometry(member)
		}
	case "Point":
		f.segments = append(f.segments, path(positions([]any{list}))...)
	case "LineString":
		f.segments = append(f.segments, path(positions(list))...)
	case "Polygon":
		var rings []segment
		for _, ring := range list {
			rings = append(rings, path(positions(ring.([]any)))...)
		}
		f.addPolygon(rings)
	default:
		for _, part := range list {
			f.addGeometry(geoJSON{Type: g.Type[len("Multi"):], Coordinates: part})
		}
	}
}

func positions(list []any) (out []point) {
	for _, p := range list {
		out = append(out, pointAt(float(p.([]any)[0]), float(p.([]any)[1])))
	}
	return out
}

func path(points []point) (out []segment) {
	for i := range max(1, len(points)-1) {
		out = append(out, segment{points[i], points[min(i+1, len(points)-1)]})
	}
	return out
}

func (f figure) holds(p point) bool {
	if slices.ContainsFunc(f.segments, func(s segment) bool { return s.holds(p) }) {
		return true
	}
	for _, rings := range f.polygons {
		odd := false
		for _, s := range rings {
			// Count the edges above p, each taken with its left end and without its right.
			if s.a.x.compare(s.b.x) > 0 {
				s.a, s.b = s.b, s.a
			}
			if s.a.x.compare(p.x) <= 0 && p.x.compare(s.b.x) < 0 && turn(s.a, s.b, p) < 0 {
				odd = !odd
			}
		}
		if odd {
			return true
		}
	}
	return false
}

func (f figure) intersects(o figure) bool {
	for d := range f.min {
		if f.min[d] > o.max[d] || o.min[d] > f.max[d] {
			return false
		}
	}
	if f.box && o.box {
		return true
	}
	return slices.ContainsFunc(o.segments, func(s segment) bool { return f.holds(s.a) || slices.ContainsFunc(f.segments, s.meets) }) ||
		slices.ContainsFunc(f.segments, func(s segment) bool { return o.holds(s.a) })
}

func (f figure) covers(o figure) bool {
	for d := range f.min {
		if o.min[d] < f.min[d] || o.max[d] > f.max[d] {
			return false
		}
	}
	if f.box {
		return true
	}
	if slices.ContainsFunc(o.segments, func(s segment) bool { return !f.holds(s.a) || !f.holds(s.b) }) {
		return false
	}
	near := slices.DeleteFunc(slices.Clone(f.segments), func(s segment) bool { return !s.nearBox(o.min, o.max) })
	if len(near) == 0 {
		return true
	}
	for p := range witnesses(append(near, o.segments...), o.min[0], o.max[0]) {
		if o.holds(p) && !f.holds(p) {
			return false
		}
	}
	return true
}
