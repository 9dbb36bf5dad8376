package schema

import (
	"math"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/rtrees"
)

// CheckPoint returns a fault unless the point lies in the collection's space.
func (d Definition) CheckPoint(field string, point []float64) error {
	if len(point) != len(d.Dimensions) {
		return d.wrongCount(field, len(point))
	}
	for axis, x := range point {
		if err := d.checkCoordinate(field, axis, x); err != nil {
			return err
		}
	}
	return nil
}

// ReadPoint appends to dst the coordinates of a point of the collection's space.
func (d Definition) ReadPoint(dst []float64, field string, v strictjson.Value) ([]float64, error) {
	return d.readCorner(dst, field, v, 0)
}

// ReadBox reads {"min": […], "max": […]}. If open is set, null stands for a side at infinity. In geo the
// longitudes may come in descending order, for a box that crosses the antimeridian.
func (d Definition) ReadBox(field string, v strictjson.Value, open bool) (box rtrees.Box, err error) {
	var low, high strictjson.Value
	if err := v.Fields(field, strictjson.Field{Name: "min", To: &low}, strictjson.Field{Name: "max", To: &high}); err != nil {
		return box, err
	}
	n, far := len(d.Dimensions), 0.0
	if open {
		far = math.Inf(1)
	}
	both := make([]float64, 2*n)
	if box.Min, err = d.readCorner(both[:0:n], "min", low, -far); err != nil {
		return box, strictjson.Under(field, err)
	}
	if box.Max, err = d.readCorner(both[n:n], "max", high, far); err != nil {
		return box, strictjson.Under(field, err)
	}
	for axis, name := range d.Dimensions {
		if box.Min[axis] > box.Max[axis] && (axis > 0 || !d.Geo()) {
			return box, fault.Invalid("%s.min is above max in %s (%v > %v); swap them", field, name, box.Min[axis], box.Max[axis])
		}
	}
	return box, nil
}

// readCorner reads one number for each dimension. A null stands for the value open, or is refused
// if open is 0.
func (d Definition) readCorner(dst []float64, field string, v strictjson.Value, open float64) ([]float64, error) {
	if err := v.Want(field, strictjson.Array); err != nil {
		return nil, err
	}
	start := len(dst)
	for axis, e := range v.Elements() {
		if axis == len(d.Dimensions) {
			return nil, d.wrongCount(field, v.Len())
		}
		if open != 0 && !e.Given() {
			dst = append(dst, open)
			continue
		}
		x, err := e.Float(field)
		if err != nil {
			return nil, strictjson.At(field, axis, err)
		}
		if err := d.checkCoordinate(field, axis, x); err != nil {
			return nil, err
		}
		dst = append(dst, x)
	}
	if n := len(dst) - start; n != len(d.Dimensions) {
		return nil, d.wrongCount(field, n)
	}
	return dst, nil
}

func (d Definition) wrongCount(field string, n int) error {
	return fault.Invalid("%s has %d coordinates; give %d, one for each dimension (%s)",
		field, n, len(d.Dimensions), strings.Join(d.Dimensions, ", "))
}

// MaybeSwapped ends the message about a latitude that would do as a longitude.
const MaybeSwapped = "latitude and longitude may be swapped"

func (d Definition) checkCoordinate(field string, axis int, x float64) error {
	switch {
	case math.IsNaN(x) || math.IsInf(x, 0):
		return fault.Invalid("%s has %s %v; it must be a finite number", field, d.Dimensions[axis], x)
	case math.Abs(x) > 360 && d.Geo():
		return fault.Invalid("%s has %s %v, far beyond any degrees; if it is in a projected CRS, reproject it to WGS 84 (EPSG:4326) or use the cartesian space", field, d.Dimensions[axis], x)
	case axis == 1 && math.Abs(x) > 90 && math.Abs(x) <= 180 && d.Geo():
		return fault.Invalid("%s has latitude %v; lat must be from -90 to 90, and comes after lon: %s", field, x, MaybeSwapped)
	case axis == 0 && math.Abs(x) > 180 && d.Geo():
		return fault.Invalid("%s has longitude %v; lon must be from -180 to 180", field, x)
	case axis == 1 && math.Abs(x) > 90 && d.Geo():
		return fault.Invalid("%s has latitude %v; lat must be from -90 to 90, and comes after lon", field, x)
	}
	return nil
}
