package geometry

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// Limits of one geometry.
const (
	MaxVertices = 3_000_000
	// MaxParts counts points, lines and rings.
	MaxParts = 500_000
	// MaxNesting is how deeply GeometryCollections may nest.
	MaxNesting = 8
	// MaxPosition is how many numbers a position may have: x, y, an altitude and a linear measure.
	MaxPosition = 4
)

// typeNames is indexed by the codes in a shape's layout. Each Multi type follows its single one.
var typeNames = []string{"Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection"}

const (
	typePoint      = 0
	typeLine       = 2
	typeCollection = 6
)

// arrayDepth returns how many arrays enclose a position in the coordinates of a type.
func arrayDepth(code int) int { return code/2 + code%2 }

// Parse reads a GeoJSON geometry. Members other than type, coordinates and geometries are dropped.
func Parse(def schema.Definition, field string, v strictjson.Value) (Shape, error) {
	p := parser{def: def}
	if err := p.geometry(field, v, 0); err != nil {
		return nil, err
	}
	return p.shape(), nil
}

// ParsePoint appends to dst all the numbers of a GeoJSON Point. It returns nil for another type.
func ParsePoint(dst []float64, def schema.Definition, field string, v strictjson.Value) ([]float64, error) {
	code, coordinates, err := open(def, field, v)
	if err != nil || code != typePoint {
		return nil, err
	}
	dst, err = position(dst, def, coordinates)
	return dst, strictjson.Under(field, err)
}

// open returns a geometry's type, and its coordinates or its geometries.
func open(def schema.Definition, field string, v strictjson.Value) (code int, content strictjson.Value, err error) {
	if len(def.Dimensions) != 2 {
		return 0, nil, fault.Invalid("%s needs a collection of 2 dimensions and this has %d; use a point or a box", field, len(def.Dimensions))
	}
	var kind, coordinates, geometries strictjson.Value
	if _, err := v.KnownFields(field, []strictjson.Field{
		{Name: "type", To: &kind}, {Name: "coordinates", To: &coordinates}, {Name: "geometries", To: &geometries},
	}...); err != nil {
		return 0, nil, err
	}
	if err := kind.Want("type", strictjson.String); err != nil {
		return 0, nil, strictjson.Under(field, err)
	}
	name, err := kind.Choice("type", typeNames...)
	code = slices.Index(typeNames, name)
	if code == typeCollection {
		return code, geometries, nil
	}
	return code, coordinates, strictjson.Under(field, err)
}

func position(dst []float64, def schema.Definition, v strictjson.Value) ([]float64, error) {
	if err := v.Want("coordinates", strictjson.Array); err != nil {
		return nil, err
	}
	start := len(dst)
	for i, e := range v.Elements() {
		x, err := e.Float("coordinates")
		if err != nil {
			return nil, strictjson.At("coordinates", i, err)
		}
		dst = append(dst, x)
		if i == MaxPosition {
			break
		}
	}
	if n := len(dst) - start; n < 2 || n > MaxPosition {
		return nil, fault.Invalid("coordinates has %d numbers; a position has 2 to %d", v.Len(), MaxPosition)
	}
	return dst, def.CheckPoint("coordinates", dst[start:start+2])
}

type parser struct {
	builder
	def schema.Definition
}

func (p *parser) geometry(field string, v strictjson.Value, nesting int) error {
	code, content, err := open(p.def, field, v)
	if err != nil {
		return err
	}
	p.layout = append(p.layout, byte(code))
	if code != typeCollection {
		return strictjson.Under(field, p.coordinates(content, code&^1, arrayDepth(code)))
	}
	if nesting == MaxNesting {
		return fault.Invalid("%s nests more than %d GeometryCollections; flatten them", field, MaxNesting)
	}
	return strictjson.Under(field, p.array("geometries", content, func(member strictjson.Value) error {
		return p.geometry("geometries", member, nesting+1)
	}))
}

// array reads each element of an array that is not empty, and puts its length in the layout.
func (p *parser) array(field string, v strictjson.Value, read func(strictjson.Value) error) error {
	if err := v.Want(field, strictjson.Array); err != nil {
		return err
	}
	lengthAt, n := len(p.layout), 0
	p.layout = le.AppendUint32(p.layout, 0)
	for i, e := range v.Elements() {
		if err := read(e); err != nil {
			return strictjson.At(field, i, err)
		}
		n++
	}
	if n == 0 {
		return fault.Invalid("%s is empty; a geometry and each of its parts must have a position", field)
	}
	le.PutUint32(p.layout[lengthAt:], uint32(n))
	return nil
}

// coordinates reads the positions of a single type, or of its Multi type, under depth arrays.
func (p *parser) coordinates(v strictjson.Value, single, depth int) (err error) {
	first := len(p.vertices)
	if depth == 0 {
		err = p.vertex(v)
	} else {
		err = p.array("coordinates", v, func(e strictjson.Value) error { return p.coordinates(e, single, depth-1) })
	}
	switch n := len(p.vertices) - first; {
	case err != nil:
		return err
	case single == typePoint:
		if depth == 0 {
			p.endPath(first, noPolygon)
		}
	case depth == 2 && single != typeLine:
		p.polygons++
	case depth != 1:
	case single == typeLine && n < 2:
		return fault.Invalid("coordinates has 1 position; a line needs at least 2")
	case single == typeLine:
		p.endPath(first, noPolygon)
	case n < 4:
		return fault.Invalid("coordinates has %d positions; a ring needs at least 4, the last repeating the first", n)
	case p.vertices[first] != p.vertices[first+n-1]:
		return fault.Invalid("coordinates is a ring that is not closed; repeat its first position at its end")
	default:
		p.endPath(first, p.polygons)
	}
	if p.paths > MaxParts {
		return fault.New(fault.TooLarge, "coordinates passes the limit of %d points, lines and rings in one geometry; split it", MaxParts)
	}
	return nil
}

func (p *parser) vertex(v strictjson.Value) error {
	if len(p.vertices) == MaxVertices {
		return fault.New(fault.TooLarge, "coordinates passes the limit of %d vertices in one geometry; simplify or split it", MaxVertices)
	}
	var room [MaxPosition + 1]float64
	numbers, err := position(room[:0], p.def, v)
	if err != nil {
		return err
	}
	p.vertices = append(p.vertices, xy{numbers[0], numbers[1]})
	p.extras = append(p.extras, byte(len(numbers)-2))
	for _, x := range numbers[2:] {
		p.extras = le.AppendUint64(p.extras, math.Float64bits(x))
	}
	return nil
}
