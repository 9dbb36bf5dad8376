// Package geometry holds the shapes of objects and query regions, and their relations and distances.
//
// Every shape is a closed set of positions. A polygon is its rings and all that they enclose an odd
// number of times, whatever their winding; that gives a meaning to rings that touch or cross. A shape
// of several parts is their union, and the parts may overlap.
//
// Relations between points, boxes and shapes are exact for all float64 coordinates. General-purpose
// libraries round, refuse self-touching rings, and must decode a shape before they test it.
// Distances, and so circles, are rounded.
package geometry

import (
	"encoding/binary"
	"math"

	"github.com/orthant-db/orthant/rtrees"
)

// A Shape is a geometry in two dimensions with an index of its edges. It is queried in the very bytes
// that are stored and sent, so a large one costs nothing to open. In little-endian order they are:
//
//	header    format (1 byte), has polygons (1), unused (2), vertices (4), runs (4), layout bytes (4), bounds (32)
//	vertices  x and y of each
//	runs      up to runEdges edges of one path each, ordered along a space-filling curve
//	nodes     the bounds of each fanout runs, then of each fanout of those, until at most fanout remain
//	layout    the GeoJSON types and array lengths
//	extras    if any position has more than two numbers: for each, how many more, and those
type Shape []byte

const (
	shapeFormat = 1
	headerBytes = 48
	vertexBytes = 16
	rectBytes   = 32
	runBytes    = rectBytes + 12
	runEdges    = 16
	fanout      = 16
	// noPolygon is the polygon of a point or a line.
	noPolygon = -1
)

var le = binary.LittleEndian

func floatAt(b []byte) float64 { return math.Float64frombits(le.Uint64(b)) }

func xyAt(b []byte) xy {
	_ = b[15]
	return xy{floatAt(b), floatAt(b[8:])}
}

func rectAt(b []byte) rect {
	b = b[:rectBytes]
	return rect{xy{floatAt(b), floatAt(b[8:])}, xy{floatAt(b[16:]), floatAt(b[24:])}}
}

func (s Shape) hasPolygons() bool { return s[1] != 0 }
func (s Shape) vertexCount() int  { return int(le.Uint32(s[4:])) }
func (s Shape) runCount() int     { return int(le.Uint32(s[8:])) }
func (s Shape) layoutBytes() int  { return int(le.Uint32(s[12:])) }
func (s Shape) rect() rect        { return rectAt(s[16:]) }
func (s Shape) runsAt() int       { return headerBytes + s.vertexCount()*vertexBytes }

// Bounds returns the smallest box around the shape.
func (s Shape) Bounds() rtrees.Box { return s.rect().box() }

// Readable reports whether the bytes are of this program's format and as long as their header says.
func (s Shape) Readable() bool {
	return len(s) >= headerBytes && s[0] == shapeFormat && s.runCount() > 0 && s.layoutAt()+s.layoutBytes() <= len(s)
}

func (s Shape) layoutAt() int {
	top := s.top()
	return top.at + top.count*top.stride()
}

// A run is some consecutive edges of one path. A point is one edge of no length.
type run struct {
	vertices []byte
	polygon  int32
	// head marks the first run of a path.
	head bool
}

func (s Shape) runAt(record []byte) run {
	first := int(le.Uint32(record[rectBytes:]))
	count := int(record[rectBytes+8])
	return run{
		vertices: s[headerBytes+first*vertexBytes:][:count*vertexBytes],
		polygon:  int32(le.Uint32(record[rectBytes+4:])),
		head:     record[rectBytes+9] != 0,
	}
}

func (r run) edges() int { return max(1, len(r.vertices)/vertexBytes-1) }

func (r run) edge(i int) edge {
	return edge{xyAt(r.vertices[i*vertexBytes:]), xyAt(r.vertices[min((i+1)*vertexBytes, len(r.vertices)-vertexBytes):])}
}
