package geometry

import "github.com/orthant-db/orthant/internal/base/strictjson"

// AppendGeoJSON appends a shape that Parse returned, with the types and the numbers it was given.
func (s Shape) AppendGeoJSON(dst []byte) []byte {
	rest := s[s.layoutAt():]
	p := printer{out: dst, vertices: s[headerBytes:], layout: rest[:s.layoutBytes()], extras: rest[s.layoutBytes():]}
	p.geometry()
	return p.out
}

// A printer consumes three sections of a shape side by side.
type printer struct {
	out                      []byte
	vertices, layout, extras []byte
}

func (p *printer) geometry() {
	code := int(p.layout[0])
	p.layout = p.layout[1:]
	p.out = append(append(p.out, `{"type":"`...), typeNames[code]...)
	if code == typeCollection {
		p.out = append(p.out, `","geometries":`...)
		p.array(p.geometry)
	} else {
		p.out = append(p.out, `","coordinates":`...)
		p.coordinates(arrayDepth(code))
	}
	p.out = append(p.out, '}')
}

func (p *printer) array(element func()) {
	n := le.Uint32(p.layout)
	p.layout = p.layout[4:]
	p.out = append(p.out, '[')
	for i := range n {
		if i > 0 {
			p.out = append(p.out, ',')
		}
		element()
	}
	p.out = append(p.out, ']')
}

func (p *printer) coordinates(depth int) {
	if depth > 0 {
		p.array(func() { p.coordinates(depth - 1) })
		return
	}
	v := xyAt(p.vertices)
	p.vertices = p.vertices[vertexBytes:]
	numbers := append(make([]float64, 0, MaxPosition), v.x, v.y)
	if len(p.extras) > 0 {
		n := p.extras[0]
		p.extras = p.extras[1:]
		for range n {
			numbers = append(numbers, floatAt(p.extras))
			p.extras = p.extras[8:]
		}
	}
	p.out = strictjson.AppendFloats(p.out, numbers)
}
