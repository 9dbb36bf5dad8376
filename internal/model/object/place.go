package object

import (
	"encoding/binary"
	"math"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// A form is the way in which an object's place was given. Forms are stored, so their order is fixed.
type form byte

const (
	formPoint form = iota
	// formPosition is a GeoJSON Point. Its outline is the numbers after the first two.
	formPosition
	formBox
	// formWrappedBox crosses the antimeridian. Its outline is its two longitudes, then its halves as a shape.
	formWrappedBox
	// formShape is any other GeoJSON geometry. Its outline is the shape.
	formShape
	forms
)

const longitudesBytes = 16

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
func (p place) read(def schema.Definition, scratch []float64) (at location, err error) {
	field := "geometry"
	switch {
	case string(p.geometry) == "null" && !p.point.Given() && !p.box.Given():
		return at, fault.Invalid("geometry is null, so the object has no place to be indexed at; give it a geometry, or leave it out")
	case !strictjson.OneGiven(p.point, p.box, p.geometry):
		return at, fault.Invalid("the object must have exactly one of point, box and geometry, and not as null")
	case p.point.Given():
		point, err := def.ReadPoint(scratch, "point", p.point)
		return location{form: formPoint, box: rtrees.Point(point...)}, err
	case p.box.Given():
		field = "box"
		at, err = readBox(def, p.box)
	default:
		at, err = readGeometry(def, p.geometry, scratch)
	}
	if err == nil && !geometry.IsPoint(at.box) && !def.TakesBoxes() {
		err = fault.Invalid("%s has extent, and the %s index holds only points; give a point, or use a collection with another index", field, def.Index)
	}
	return at, err
}

func readBox(def schema.Definition, v strictjson.Value) (location, error) {
	box, err := def.ReadBox("box", v, false)
	if err != nil || box.Min[0] <= box.Max[0] {
		return location{form: formBox, box: box}, err
	}
	halves := geometry.AcrossAntimeridian(box)
	return location{formWrappedBox, halves.Bounds(), append(appendNumbers(nil, box.Min[0], box.Max[0]), halves...)}, nil
}

func readGeometry(def schema.Definition, v strictjson.Value, scratch []float64) (location, error) {
	numbers, err := geometry.ParsePoint(scratch, def, "geometry", v)
	if err != nil {
		return location{}, err
	}
	if numbers != nil {
		return location{formPosition, rtrees.Point(numbers[:2:2]...), appendNumbers(nil, numbers[2:]...)}, nil
	}
	shape, err := geometry.Parse(def, "geometry", v)
	if err != nil {
		return location{}, err
	}
	return location{formShape, shape.Bounds(), shape}, nil
}

// shapeIn returns the shape in an outline, or nil if the bounding box tells all.
func shapeIn(f form, outline []byte) geometry.Shape {
	switch f {
	case formWrappedBox:
		return outline[min(longitudesBytes, len(outline)):]
	case formShape:
		return outline
	}
	return nil
}

// Figure returns the positions that an object takes up. It shares the item's memory.
func Figure(it rtrees.Item) geometry.Figure {
	if form(it.Data[formAt]) <= formBox {
		return geometry.Figure{Box: it.Box}
	}
	f, outline, _ := split(it.Data)
	return geometry.Figure{Box: it.Box, Shape: shapeIn(f, outline)}
}

func (at location) append(dst []byte) []byte {
	switch at.form {
	case formPoint:
		return strictjson.AppendFloats(append(dst, `"point":`...), at.box.Min)
	case formPosition:
		numbers := append(make([]float64, 0, geometry.MaxPosition), at.box.Min...)
		for i := range len(at.outline) / 8 {
			numbers = append(numbers, numberAt(at.outline, i))
		}
		return append(strictjson.AppendFloats(append(dst, `"geometry":{"type":"Point","coordinates":`...), numbers), '}')
	case formBox:
		return appendBox(dst, at.box.Min, at.box.Max)
	case formWrappedBox:
		return appendBox(dst, []float64{numberAt(at.outline, 0), at.box.Min[1]}, []float64{numberAt(at.outline, 1), at.box.Max[1]})
	}
	return geometry.Shape(at.outline).AppendGeoJSON(append(dst, `"geometry":`...))
}

func appendBox(dst []byte, low, high []float64) []byte {
	dst = strictjson.AppendFloats(append(dst, `"box":{"min":`...), low)
	return append(strictjson.AppendFloats(append(dst, `,"max":`...), high), '}')
}

func appendNumbers(dst []byte, numbers ...float64) []byte {
	for _, x := range numbers {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(x))
	}
	return dst
}

func numberAt(b []byte, i int) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:]))
}
