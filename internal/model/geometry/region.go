package geometry

import (
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// A Region is the part of space that a query asks about, in the form that travels: a circle if it has
// a Center, a shape if it has one, and otherwise the box from Min to Max.
type Region struct {
	// Min and Max bound the region. They travel with a circle too, since all shards must agree on them
	// to the last bit, and processors round sines differently.
	Min    []float64 `msgpack:"min"`
	Max    []float64 `msgpack:"max"`
	Center []float64 `msgpack:"center,omitempty"`
	Radius float64   `msgpack:"radius,omitempty"`
	Shape  []byte    `msgpack:"shape,omitempty"`
}

// ParseRegion reads the API's region field. It returns nil if none is given.
func ParseRegion(def schema.Definition, v strictjson.Value) (*Region, error) {
	if !v.Given() {
		return nil, nil
	}
	var box, point, circle, shape strictjson.Value
	if err := v.Fields("region", []strictjson.Field{
		{Name: "box", To: &box}, {Name: "point", To: &point}, {Name: "circle", To: &circle}, {Name: "geometry", To: &shape},
	}...); err != nil {
		return nil, err
	}
	if !strictjson.OneGiven(box, point, circle, shape) {
		return nil, fault.Invalid("region must have exactly one of box, point, circle and geometry")
	}
	r := new(Region)
	var err error
	switch {
	case box.Given():
		err = r.readBox(def, box)
	case point.Given():
		r.Min, err = def.ReadPoint(make([]float64, 0, len(def.Dimensions)), "point", point)
		r.Max = r.Min
	case circle.Given():
		err = r.readCircle(def, circle)
	default:
		r.Shape, err = Parse(def, "geometry", shape)
	}
	if err != nil {
		return nil, strictjson.Under("region", err)
	}
	if r.Shape != nil {
		bounds := Shape(r.Shape).Bounds()
		r.Min, r.Max = bounds.Min, bounds.Max
	}
	return r, nil
}

func (r *Region) readBox(def schema.Definition, v strictjson.Value) error {
	box, err := def.ReadBox("box", v, true)
	if err != nil {
		return err
	}
	if def.Geo() {
		if on := onGlobe(rectOf(box)); on != rectOf(box) {
			box = on.box()
		}
		if box.Min[0] > box.Max[0] {
			r.Shape = AcrossAntimeridian(box)
		}
	}
	r.Min, r.Max = box.Min, box.Max
	return nil
}

func (r *Region) readCircle(def schema.Definition, v strictjson.Value) (err error) {
	var center, radius strictjson.Value
	if err := v.Fields("circle", strictjson.Field{Name: "center", To: &center}, strictjson.Field{Name: "radius", To: &radius}); err != nil {
		return err
	}
	if r.Center, err = def.ReadPoint(make([]float64, 0, len(def.Dimensions)), "circle.center", center); err != nil {
		return err
	}
	if r.Radius, err = ParseDistance("circle.radius", radius); err != nil {
		return err
	}
	r.Min, r.Max = slices.Clone(r.Center), slices.Clone(r.Center)
	Metric{def.Geo()}.Reach(rtrees.Box{Min: r.Min, Max: r.Max}, rtrees.Point(r.Center...), r.Radius)
	return nil
}

// ParseDistance reads a number that is not negative.
func ParseDistance(field string, v strictjson.Value) (float64, error) {
	d, err := v.Float(field)
	if err == nil && d < 0 {
		err = fault.Invalid("%s is %v; it must not be negative", field, d)
	}
	return d, err
}

// An Area is a Region made ready for tests. It is safe for concurrent use.
type Area struct {
	figure Figure
	circle *circle
}

// Prepare returns the area of a region.
func (r *Region) Prepare(def schema.Definition) (Area, error) {
	n := len(def.Dimensions)
	if len(r.Min) != n || len(r.Max) != n || len(r.Center) != 0 && len(r.Center) != n || len(r.Shape) > 0 && (n != 2 || !Shape(r.Shape).Readable()) {
		return Area{}, fault.Invalid("region does not fit the collection's %d dimensions", n)
	}
	a := Area{figure: Figure{Box: rtrees.Box{Min: r.Min, Max: r.Max}}}
	if len(r.Center) > 0 {
		a.circle = newCircle(Metric{def.Geo()}, r.Center, r.Radius)
	} else if len(r.Shape) > 0 {
		a.figure.Shape = r.Shape
	}
	return a, nil
}

// Bounds returns a box around the area. It may be infinite.
func (a *Area) Bounds() rtrees.Box { return a.figure.Box }

// Core returns a box that lies within the bounds of every figure that covers the area.
func (a *Area) Core() rtrees.Box {
	if a.circle != nil {
		return rtrees.Point(a.circle.center...)
	}
	return a.figure.Box
}

// IsBox reports whether the area is all of its bounds.
func (a *Area) IsBox() bool { return a.circle == nil && a.figure.Shape == nil }

// Overlap says how a box lies to the area.
func (a *Area) Overlap(b rtrees.Box) rtrees.Coverage {
	coverage := a.figure.Overlap(b)
	switch {
	case a.circle == nil || coverage == rtrees.Outside:
		return coverage
	case a.circle.misses(b):
		return rtrees.Outside
	case coverage == rtrees.Wholly && a.circle.coversBox(b):
		return rtrees.Wholly
	}
	return rtrees.Partly
}

// Intersects reports whether the area and the figure share a position.
func (a *Area) Intersects(f Figure) bool {
	if a.circle != nil {
		return BoxesMeet(a.figure.Box, f.Box) && a.circle.intersects(f)
	}
	return a.figure.Intersects(f)
}

// Covers reports whether every position of the figure is in the area.
func (a *Area) Covers(f Figure) bool {
	if a.circle != nil {
		return BoxCovers(a.figure.Box, f.Box) && a.circle.covers(f)
	}
	return a.figure.Covers(f)
}

// CoveredBy reports whether every position of the area is in the figure.
func (a *Area) CoveredBy(f Figure) bool {
	if a.circle != nil {
		return a.circle.coveredBy(f)
	}
	return f.Covers(a.figure)
}
