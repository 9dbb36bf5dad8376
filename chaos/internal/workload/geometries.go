package workload

import (
	"encoding/json"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

// A geometry is GeoJSON.
type geometry struct {
	Type        string          `json:"type"`
	Coordinates json.RawMessage `json:"coordinates,omitempty"`
	Geometries  []geometry      `json:"geometries,omitempty"`
}

func marshal[T any](value T) json.RawMessage {
	text, _ := json.Marshal(value) // it holds only finite numbers and strings
	return text
}

// geometryIn returns a geometry that begins in an area and is up to side steps across. It leaves much of
// its box empty, so that an answer by boxes is wrong.
func (c *caller) geometryIn(area history.Box, side int) string {
	frame := c.frameIn(area, side)
	frames := c.space.sides(frame)
	if c.IntN(3) == 0 {
		frames = append(frames, c.space.sides(c.frameIn(frame, side/2))...)
	}
	var parts []geometry
	kind := c.IntN(6)
	for _, f := range frames {
		switch {
		case kind < 2:
			parts = append(parts, c.line(f))
		case kind < 4:
			parts = append(parts, c.polygon(f))
		case kind == 4:
			parts = append(parts, c.point(f), c.point(f))
		default:
			parts = append(parts, c.point(f), c.line(f), c.polygon(f))
		}
	}
	return string(marshal(union(parts)))
}

// union returns the simplest type of geometry that holds the parts.
func union(parts []geometry) geometry {
	if len(parts) == 1 {
		return parts[0]
	}
	var coordinates []json.RawMessage
	for _, part := range parts {
		if part.Type != parts[0].Type {
			return geometry{Type: "GeometryCollection", Geometries: parts}
		}
		coordinates = append(coordinates, part.Coordinates)
	}
	return geometry{Type: "Multi" + parts[0].Type, Coordinates: marshal(coordinates)}
}

func (c *caller) point(frame history.Box) geometry {
	return geometry{Type: "Point", Coordinates: marshal(c.gridPoint(frame))}
}

// corners returns a point on each side of a frame, in turn.
func (c *caller) corners(frame history.Box) []history.Point {
	a, b := c.gridPoint(frame), c.gridPoint(frame)
	return []history.Point{{frame.Min[0], a[1]}, {a[0], frame.Min[1]}, {frame.Max[0], b[1]}, {b[0], frame.Max[1]}}
}

func (c *caller) line(frame history.Box) geometry {
	return geometry{Type: "LineString", Coordinates: marshal(c.corners(frame))}
}

// polygon returns a quadrilateral. Most have a hole, which is the same figure at 3/4 of the size.
func (c *caller) polygon(frame history.Box) geometry {
	outer := c.corners(frame)
	var middle history.Point
	for _, p := range outer {
		middle[0] += p[0] / 4
		middle[1] += p[1] / 4
	}
	outer = append(outer, outer[0])
	rings := [][]history.Point{outer}
	if c.IntN(3) > 0 {
		var hole []history.Point
		for _, p := range outer {
			hole = append(hole, history.Point{(3*p[0] + middle[0]) / 4, (3*p[1] + middle[1]) / 4})
		}
		rings = append(rings, hole)
	}
	return geometry{Type: "Polygon", Coordinates: marshal(rings)}
}
