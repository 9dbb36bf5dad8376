package object

import (
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/rtrees"
)

// AppendFeatureFields appends an object of two dimensions as the members of a GeoJSON Feature, without braces.
func AppendFeatureFields(dst []byte, it rtrees.Item) []byte {
	f, outline, properties := split(it.Data)
	dst = append(dst, `"type":"Feature","id":`...)
	dst = strictjson.AppendString(dst, it.ID)
	dst = append(dst, ',')
	switch f {
	case formPosition, formShape:
		dst = location{f, it.Box, outline}.append(dst)
	case formWrappedBox:
		south, north := it.Box.Min[1], it.Box.Max[1]
		dst = appendRectangles(dst, rectangle{numberAt(outline, 0), south, 180, north}, rectangle{-180, south, numberAt(outline, 1), north})
	default:
		if geometry.IsPoint(it.Box) {
			dst = location{form: formPosition, box: it.Box}.append(dst)
		} else {
			dst = appendRectangles(dst, rectangle{it.Box.Min[0], it.Box.Min[1], it.Box.Max[0], it.Box.Max[1]})
		}
	}
	if len(properties) == 0 {
		return append(dst, `,"properties":null`...)
	}
	return append(append(dst, `,"properties":`...), properties...)
}

type rectangle struct{ west, south, east, north float64 }

// appendRectangles appends a geometry member: one rectangle, or the two halves of a box across the antimeridian.
func appendRectangles(dst []byte, parts ...rectangle) []byte {
	dst = append(dst, `"geometry":{"type":"`...)
	if len(parts) == 1 {
		return parts[0].appendGeometry(dst)
	}
	if parts[0].flat() || parts[1].flat() {
		dst = parts[0].appendGeometry(append(dst, `GeometryCollection","geometries":[{"type":"`...))
		return append(parts[1].appendGeometry(append(dst, `,{"type":"`...)), "]}"...)
	}
	dst = parts[0].appendRings(append(dst, `MultiPolygon","coordinates":[`...))
	return append(parts[1].appendRings(append(dst, ',')), "]}"...)
}

// flat reports whether the rectangle has no area, so that GIS tools would take it for an invalid polygon.
func (r rectangle) flat() bool { return r.west == r.east || r.south == r.north }

// appendGeometry continues a geometry from the name of its type.
func (r rectangle) appendGeometry(dst []byte) []byte {
	low, high := [2]float64{r.west, r.south}, [2]float64{r.east, r.north}
	switch {
	case low == high:
		dst = strictjson.AppendFloats(append(dst, `Point","coordinates":`...), low[:])
	case r.flat():
		dst = appendPositions(append(dst, `LineString","coordinates":`...), low, high)
	default:
		dst = r.appendRings(append(dst, `Polygon","coordinates":`...))
	}
	return append(dst, '}')
}

// appendRings winds counterclockwise, as RFC 7946 asks.
func (r rectangle) appendRings(dst []byte) []byte {
	ring := [][2]float64{{r.west, r.south}, {r.east, r.south}, {r.east, r.north}, {r.west, r.north}, {r.west, r.south}}
	return append(appendPositions(append(dst, '['), ring...), ']')
}

func appendPositions(dst []byte, positions ...[2]float64) []byte {
	separator := byte('[')
	for _, p := range positions {
		dst = append(dst, separator)
		dst = strictjson.AppendFloats(dst, p[:])
		separator = ','
	}
	return append(dst, ']')
}
