package rtrees

import (
	"fmt"
	"math"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
	"github.com/orthant-db/orthant/rtrees/internal/sphere"
)

// A Term reads one number from an item. Ranked queries are built from terms.
type Term struct {
	kind   termKind
	index  int
	metric Metric
	point  []float64
	site   sphere.Point
	exact  func(Item) float64
}

type termKind uint8

const (
	dimensionTerm termKind = iota
	measureTerm
	distanceTerm
)

// Dimension returns the term for an item's lower bound in a dimension.
func Dimension(d int) Term { return Term{kind: dimensionTerm, index: d} }

// Measure returns the term for a measure. Queries leave out the items that lack it.
func Measure(m int) Term { return Term{kind: measureTerm, index: m} }

// Distance returns the term for the distance from a point to the nearest point of an item's box.
func Distance(m Metric, point ...float64) Term {
	t := Term{kind: distanceTerm, metric: m, point: point}
	if m.Radius > 0 && len(point) == 2 {
		t.site = sphere.At(point[0], point[1])
	}
	return t
}

// WithExact returns a distance term that asks exact for the distance to each item that has extent,
// whose box is then only a bound. An answer that the box rules out, as by rounding, is moved to
// the nearest that it allows.
func (t Term) WithExact(exact func(Item) float64) Term {
	t.exact = exact
	return t
}

func (t *Term) check(c *config) error {
	if t.kind == dimensionTerm {
		if t.index < 0 || t.index >= c.Dimensions {
			return fmt.Errorf("rtrees: there is no dimension %d: the tree has %d", t.index, c.Dimensions)
		}
		return nil
	}
	if err := t.metric.check(c.Dimensions); err != nil {
		return err
	}
	if err := checkBox(Point(t.point...), c.Dimensions, true); err != nil {
		return fmt.Errorf("rtrees: the point of a distance: %w", err)
	}
	if t.metric.Radius > 0 && (math.Abs(t.point[0]) > 180 || math.Abs(t.point[1]) > 90) {
		return fmt.Errorf("rtrees: the point (%v, %v) is not a longitude and a latitude", t.point[0], t.point[1])
	}
	return nil
}

// Value returns the term's number for an item, and false if the item lacks its measure.
func (t Term) Value(it Item) (float64, bool) {
	switch t.kind {
	case dimensionTerm:
		return it.Box.Min[t.index], true
	case measureTerm:
		return it.Measures[t.index], !math.IsNaN(it.Measures[t.index])
	}
	return t.distance(&it), true
}

// Range encloses the Value of every item that lies in the box and whose measures lie in the
// intervals. The box may be infinite. The result is empty if the term's measure's interval is.
func (t Term) Range(box Box, measures []Interval) Interval {
	switch t.kind {
	case dimensionTerm:
		return Interval{box.Min[t.index], box.Max[t.index]}
	case measureTerm:
		return measures[t.index]
	}
	return Interval{t.atLeast(box), t.atMost(box)}
}

func (t *Term) distance(it *Item) float64 {
	nearest := t.nearest(it.Box)
	if t.exact == nil || it.Box.isPoint() {
		return nearest
	}
	if exact := t.exact(*it); exact > nearest {
		return max(nearest, min(exact, t.farthest(it.Box)))
	}
	return nearest
}

func (t *Term) nearest(b Box) float64 {
	if t.metric.Radius > 0 {
		return t.metric.Radius * t.site.Nearest(onSphere(b))
	}
	return t.metric.Between(Point(t.point...), b)
}

func (t *Term) farthest(b Box) float64 {
	if t.metric.Radius > 0 {
		return t.metric.Radius * t.site.Farthest(onSphere(b))
	}
	return farthest(t.point, b)
}

// atLeast and atMost widen their bounds for rounding on the sphere, unless the box is a point. A point
// needs no such slack, and with it a query for a few items of a pile would have to read the whole pile.

func (t *Term) atLeast(b Box) float64 {
	if t.metric.Radius > 0 && !onSphere(b).IsPoint() {
		return t.metric.Radius * sphere.Below(t.site.Nearest(onSphere(b)))
	}
	return t.nearest(b)
}

func (t *Term) atMost(b Box) float64 {
	switch {
	case t.metric.Radius == 0:
		return t.farthest(b)
	case onSphere(b).IsPoint():
		return t.nearest(b)
	}
	return t.metric.Radius * sphere.Above(t.site.Farthest(onSphere(b)))
}

// estimate encloses the term's values in each row of a chunk, cheaply. It may use room for the
// lower ends. The upper ends are nil for a distance, which it bounds only from below.
func (t *Term) estimate(c *chunk, room *kernel.Keys) (lo, hi []float64) {
	rows, cfg := c.table(), c.page.cfg
	loCol, hiCol := t.columns(cfg, c.kids)
	switch {
	case t.kind != distanceTerm:
		return rows.from(loCol, c.base), rows.from(hiCol, c.base)
	case t.metric.Radius > 0:
		site := kernel.Site{Lon: t.site.Lon, Lat: t.site.Lat, CosLat: t.site.CosLat, Diameter: 2 * t.metric.Radius}
		kernel.Arcs(rows.from(0, c.base), rows.from(rows.upper, c.base), rows.stride, c.n, &site, room)
	default:
		kernel.Distances(rows.from(0, c.base), rows.from(rows.upper, c.base), rows.stride, c.n, t.point, room)
	}
	return room[:], nil
}

// columns returns where the range of a dimension or a measure is in one of a page's tables.
func (t *Term) columns(c *config, kids bool) (lo, hi int) {
	switch {
	case t.kind == measureTerm && kids:
		return c.colTotal(t.index) + totalMin, c.colTotal(t.index) + totalMax
	case t.kind == measureTerm:
		return c.colMeasures + t.index, c.colMeasures + t.index
	case kids:
		return t.index, c.Dimensions + t.index
	}
	return t.index, t.index
}

// refine returns the term's value for an item of a chunk, or its range for a child. If upper is
// false the range may be left open above.
func (t *Term) refine(s *selector, c *chunk, i int, upper bool) (Interval, error) {
	rows, row := c.table(), c.base+i
	if t.kind != distanceTerm {
		lo, hi := t.columns(s.cfg, c.kids)
		return Interval{rows.at(lo, row), rows.at(hi, row)}, nil
	}
	box := s.box(rows, row)
	switch {
	case c.kids && upper:
		return Interval{t.atLeast(box), t.atMost(box)}, nil
	case c.kids:
		return Interval{t.atLeast(box), math.Inf(1)}, nil
	case t.exact != nil && !box.isPoint():
		if err := s.read(c.page, row); err != nil {
			return Interval{}, err
		}
	}
	d := t.distance(&s.item)
	return Interval{d, d}, nil
}

// use checks a term and leaves out the items that lack it.
func (s *selector) use(t *Term) error {
	if t.kind == measureTerm {
		return s.require(MeasureRange{t.index, Interval{math.Inf(-1), math.Inf(1)}})
	}
	return t.check(s.cfg)
}
