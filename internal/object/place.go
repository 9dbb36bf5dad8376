package object

import (
	"encoding/binary"
	"math"

	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/schema"
	"github.com/orthant-db/orthant/internal/strictjson"
	"github.com/orthant-db/orthant/rtrees"
)

// A place is the fields that may say where an object is.
type place struct {
	point, box, geometry strictjson.Value
}

// A location is a place once read.
type location struct {
	form    form
	box     rtrees.Box
	outline []byte
}

// read checks the place. A point's coordinates are appended to scratch.
func (p place) read(def schema.Definition, scratch []float64) (location, error) {
	switch {
	case p.point.Given() && !p.box.Given() && !p.geometry.Given():
		point, err := def.ReadPoint(scratch, "point", p.point)
		return location{form: formPoint, box: rtrees.Point(point...)}, err
	case p.geometry.Given() && !p.point.Given() && !p.box.Given():
		var kind, coordinates strictjson.Value
		if _, err := p.geometry.KnownFields("geometry", strictjson.Field{Name: "type", To: &kind}, strictjson.Field{Name: "coordinates", To: &coordinates}); err != nil {
			return location{}, err
		}
		if _, err := kind.Choice("geometry.type", "Point"); err != nil {
			return location{}, err
		}
		if err := coordinates.List("geometry.coordinates", 2, 4); err != nil {
			return location{}, err
		}
		at := location{form: formPosition}
		for i, e := range coordinates.Elements() {
			x, err := e.Float("geometry.coordinates")
			if err != nil {
				return location{}, err
			}
			if i < 2 {
				scratch = append(scratch, x)
			} else {
				at.outline = binary.LittleEndian.AppendUint64(at.outline, math.Float64bits(x))
			}
		}
		at.box = rtrees.Point(scratch...)
		return at, def.CheckPoint("geometry.coordinates", scratch)
	}
	return location{}, fault.Invalid("the object must have exactly one of point, box and geometry")
}
