package geometry

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// A circle is the positions within a radius of a centre, in any number of dimensions.
type circle struct {
	Metric
	center   []float64
	radius   float64
	distance rtrees.Term
}

func newCircle(m Metric, center []float64, radius float64) *circle {
	return &circle{m, center, radius, rtrees.Distance(m.Boxes(), center...)}
}

func (c *circle) misses(b rtrees.Box) bool {
	return c.Boxes().LowerBound(rtrees.Point(c.center...), b) > c.radius
}

func (c *circle) coversBox(b rtrees.Box) bool { return c.distance.Range(b, nil).Max <= c.radius }

func (c *circle) intersects(f Figure) bool { return c.From(c.center, f) <= c.radius }

func (c *circle) covers(f Figure) bool {
	switch {
	case IsPoint(f.Box):
		return c.intersects(f)
	case c.coversBox(f.Box):
		return true
	case !c.Geo && f.Shape == nil:
		return false
	}
	// Measuring the vertices directly keeps one that is on the rim inside, as it is when it stands alone.
	s, p := f.shape(), xy{c.center[0], c.center[1]}
	if s.anyEdge(s.rect().meets, func(e edge, _ int32) bool { return max(c.toPoint(p, e.a), c.toPoint(p, e.b)) > c.radius }) {
		return false
	}
	// On the sphere an edge can bulge past its ends. What is farthest from here is nearest to the antipode.
	return !c.Geo || halfRound-c.From([]float64{p.x - math.Copysign(180, p.x), -p.y}, f) <= withSlack(c.radius)
}

func (c *circle) coveredBy(f Figure) bool {
	if centered := f.Intersects(Figure{Box: rtrees.Point(c.center...)}); !centered || c.radius == 0 {
		return centered
	}
	if !c.Geo && f.Shape == nil {
		for d, x := range c.center {
			if min(x-f.Box.Min[d], f.Box.Max[d]-x) < c.radius {
				return false
			}
		}
		return true
	}
	s, p := f.shape(), xy{c.center[0], c.center[1]}
	if c.reachesBoundary(s, p, f.Until) {
		return false
	}
	// All of the circle is then filled, unless its centre is a lone point.
	step := s.along(edge{p, xy{math.Nextafter(p.x, math.Copysign(math.Inf(1), -p.x)), p.y}})
	return len(step.left)+len(step.right) > 0
}

// reachesBoundary reports whether the inside of the circle at p meets a piece of edge with a bare side,
// which is a side that the shape does not fill. An edge between adjoining parts has none.
// The map's frame counts where the shape does not fill up to
// it, since a circle that reaches the frame goes on at the other side.
func (c *circle) reachesBoundary(s Shape, p xy, until Deadline) bool {
	reaches := func(e edge, bothSides bool) bool {
		if e.a == e.b || c.toEdge(p, e) >= c.radius {
			return false
		}
		along := s.along(e)
		bare := subtract([]stretch{along.whole}, along.left)
		if bothSides {
			bare = append(bare, subtract([]stretch{along.whole}, along.right)...)
		}
		return slices.ContainsFunc(bare, func(piece stretch) bool { return c.toEdge(p, e.part(piece)) < c.radius })
	}
	for _, e := range globe.sides() {
		if c.Geo && reaches(e, false) {
			return true
		}
	}
	near := func(r rect) bool { return c.lowerBound(rect{p, p}, r) < c.radius }
	return s.anyEdge(near, func(e edge, _ int32) bool {
		onFrame := c.Geo && (e.a.x == e.b.x && math.Abs(e.a.x) == 180 || e.a.y == e.b.y && math.Abs(e.a.y) == 90)
		return !onFrame && reaches(e, true) || passed(until)
	})
}
