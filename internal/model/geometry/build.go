package geometry

import (
	"cmp"
	"math"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// A builder collects paths and encodes them as a Shape.
type builder struct {
	vertices []xy
	runs     []runRecord
	paths    int
	polygons int32
	layout   []byte
	extras   []byte
}

type runRecord struct {
	bounds       rect
	first, count int
	polygon      int32
	head         bool
	order        uint32
}

// endPath makes a path of the vertices from first on.
func (b *builder) endPath(first int, polygon int32) {
	b.paths++
	for at := first; at == first || at < len(b.vertices)-1; at += runEdges {
		part := b.vertices[at:min(at+runEdges+1, len(b.vertices))]
		bounds := rect{part[0], part[0]}
		for _, v := range part[1:] {
			bounds = bounds.union(rect{v, v})
		}
		b.runs = append(b.runs, runRecord{bounds: bounds, first: at, count: len(part), polygon: polygon, head: at == first})
	}
}

func (b *builder) shape() Shape {
	whole := b.runs[0].bounds
	for _, r := range b.runs {
		whole = whole.union(r.bounds)
	}
	if len(b.runs) > fanout {
		for i := range b.runs {
			b.runs[i].order = morton(b.runs[i].bounds.lo, whole)
		}
		slices.SortFunc(b.runs, func(x, y runRecord) int {
			return cmp.Or(cmp.Compare(x.order, y.order), cmp.Compare(x.first, y.first))
		})
	}
	if len(b.extras) == len(b.vertices) {
		b.extras = nil // every count is 0
	}
	s := make([]byte, 0, headerBytes+len(b.vertices)*vertexBytes+len(b.runs)*(runBytes+4)+len(b.layout)+len(b.extras))
	s = append(s, shapeFormat, byte(min(b.polygons, 1)), 0, 0)
	for _, n := range [...]int{len(b.vertices), len(b.runs), len(b.layout)} {
		s = le.AppendUint32(s, uint32(n))
	}
	s = appendRect(s, whole)
	for _, v := range b.vertices {
		s = appendXY(s, v)
	}
	for _, r := range b.runs {
		s = appendRect(s, r.bounds)
		s = le.AppendUint32(s, uint32(r.first))
		s = le.AppendUint32(s, uint32(r.polygon))
		s = append(s, byte(r.count), 0, 0, 0)
		if r.head {
			s[len(s)-3] = 1
		}
	}
	for l := Shape(s).level(0); l.count > fanout; l = l.above() {
		for first := 0; first < l.count; first += fanout {
			bounds := rectAt(s[l.at+first*l.stride():])
			for i := first + 1; i < min(first+fanout, l.count); i++ {
				bounds = bounds.union(rectAt(s[l.at+i*l.stride():]))
			}
			s = appendRect(s, bounds)
		}
	}
	return append(append(s, b.layout...), b.extras...)
}

func appendXY(dst []byte, p xy) []byte {
	return le.AppendUint64(le.AppendUint64(dst, math.Float64bits(p.x)), math.Float64bits(p.y))
}

func appendRect(dst []byte, r rect) []byte { return appendXY(appendXY(dst, r.lo), r.hi) }

// morton returns the place of p along a Z-order curve over r.
func morton(p xy, r rect) uint32 {
	spread := func(v, lo, hi float64) uint32 {
		width := hi/2 - lo/2
		if width == 0 {
			return 0
		}
		n := uint32((v/2 - lo/2) / width * math.MaxUint16)
		n = (n | n<<8) & 0x00ff00ff
		n = (n | n<<4) & 0x0f0f0f0f
		n = (n | n<<2) & 0x33333333
		return (n | n<<1) & 0x55555555
	}
	return spread(p.x, r.lo.x, r.hi.x) | spread(p.y, r.lo.y, r.hi.y)<<1
}

// shapeOfRects returns the union of finite rects. It has no GeoJSON layout.
func shapeOfRects(rects ...rect) Shape {
	b := builder{vertices: make([]xy, 0, 5*len(rects))}
	for _, r := range rects {
		first := len(b.vertices)
		for _, side := range r.sides() {
			b.vertices = append(b.vertices, side.a)
		}
		b.vertices = append(b.vertices, r.lo)
		b.endPath(first, b.polygons)
		b.polygons++
	}
	return b.shape()
}

// AcrossAntimeridian returns the two halves of a geo box whose Min longitude exceeds its Max.
func AcrossAntimeridian(b rtrees.Box) Shape {
	r := rectOf(b)
	return shapeOfRects(rect{r.lo, xy{180, r.hi.y}}, rect{xy{-180, r.lo.y}, r.hi})
}
