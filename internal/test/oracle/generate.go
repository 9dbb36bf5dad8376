package oracle

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// A World says what a Generator makes.
type World struct {
	Geo bool
	// Dimensions is that of a cartesian space; 0 means 2.
	Dimensions int
	// Shapes adds objects with extent: boxes, and in two dimensions every GeoJSON type. Regions have it anyway.
	Shapes bool
}

// A Generator makes random valid objects and queries. Most coordinates fall on a coarse grid, which in
// geo takes in the poles and the antimeridian, so that ties and touching boundaries are common.
type Generator struct {
	world World
	rand  *rand.Rand
	names []string
}

type doc = map[string]any

// grid is how many steps the space reaches from its centre along each axis.
const grid = 12

// NewGenerator returns a generator whose output depends only on its arguments and the calls made.
func NewGenerator(seed uint64, w World) *Generator {
	g := &Generator{world: w, rand: rand.New(rand.NewPCG(seed, 0)), names: []string{"lon", "lat"}}
	if !w.Geo {
		if w.Dimensions == 0 {
			w.Dimensions = 2
		}
		g.names = nil
		for d := range w.Dimensions {
			g.names = append(g.names, fmt.Sprint("d", d))
		}
	}
	return g
}

// Definition returns the definition of a collection for the objects, with any further fields given.
func (g *Generator) Definition(more map[string]any) []byte {
	def := doc{"space": "geo", "measures": []string{"size", "rank"}}
	if !g.world.Geo {
		def["space"], def["dimensions"] = "cartesian", g.names
		def["extent"] = doc{"min": slices.Repeat([]int{-grid / 2}, len(g.names)), "max": slices.Repeat([]int{grid}, len(g.names))}
	}
	for name, v := range more {
		def[name] = v
	}
	return encode(def)
}

// Object returns an object with the id, on one line.
func (g *Generator) Object(id string) []byte {
	o := doc{"id": id}
	switch plane, n := len(g.names) == 2, g.rand.IntN(10); {
	case g.world.Shapes && n < 2, g.world.Shapes && n < 6 && !plane:
		o["box"] = g.box(g.reach(), false)
	case g.world.Shapes && n < 7 && plane:
		o["geometry"] = g.geometry(g.cell(), g.reach(), true)
	case n == 9 && plane:
		o["type"], o["geometry"] = "Feature", doc{"type": "Point", "coordinates": append(g.point(), 26.5)}
	default:
		o["point"] = g.point()
	}
	if g.chance(0.9) {
		properties := doc{}
		for _, name := range propertyNames {
			if g.chance(0.8) {
				properties[name] = g.value(name)
			} else if g.chance(0.3) {
				properties[name] = nil
			}
		}
		o["properties"] = properties
	}
	return encode(o)
}

// propertyNames starts with the two measures.
var propertyNames = []string{"size", "rank", "kind", "big"}

func (g *Generator) value(property string) any {
	switch {
	case property == "size":
		return float64(g.rand.IntN(400)-100) / 4
	case property == "kind":
		return pick[any](g, "a", "b", "ab", "é\"\n", "", true, false, 1, 2.5)
	case property == "big" || g.chance(0.05):
		return 1<<53 + g.rand.Int64N(4)
	}
	return g.rand.IntN(5)
}

func (g *Generator) chance(p float64) bool { return g.rand.Float64() < p }

func pick[T any](g *Generator, options ...T) T { return options[g.rand.IntN(len(options))] }

// reach returns the size of an object in grid steps.
func (g *Generator) reach() int { return pick(g, 1, 1, 1, 2, 2, 3, 8) }

// cell returns a place on the grid, in steps.
func (g *Generator) cell() []float64 { return g.near(make([]float64, len(g.names)), grid) }

func (g *Generator) near(cell []float64, reach int) []float64 {
	out := slices.Clone(cell)
	for d := range out {
		out[d] = min(max(out[d]+float64(g.rand.IntN(2*reach+1)-reach), -grid), grid)
	}
	return out
}

// scale turns steps into coordinates.
func (g *Generator) scale(cell []float64) []float64 {
	if g.world.Geo {
		return []float64{cell[0] * 180 / grid, cell[1] * 90 / grid}
	}
	return cell
}

func (g *Generator) point() []float64 {
	cell := g.cell()
	if g.chance(0.4) {
		for d := range cell {
			cell[d] = (2*g.rand.Float64() - 1) * grid
		}
	}
	return g.scale(cell)
}

// length returns a distance of up to some steps that is 0 or off the grid.
func (g *Generator) length(steps float64) float64 {
	if g.chance(0.05) {
		return 0
	}
	return g.rand.Float64() * steps * g.step()
}

func (g *Generator) step() float64 {
	if g.world.Geo {
		return 1e6
	}
	return math.Sqrt(float64(len(g.names)) / 2)
}

func (g *Generator) box(reach int, open bool) doc {
	a := g.cell()
	b := g.scale(g.near(a, reach))
	a = g.scale(a)
	low, high := make([]any, len(a)), make([]any, len(a))
	for d := range a {
		low[d], high[d] = min(a[d], b[d]), max(a[d], b[d])
		if d == 0 && g.world.Geo && g.chance(0.15) {
			low[d], high[d] = 180-math.Abs(a[d]-b[d])/4, math.Abs(a[d])/4-180
		}
		// With many dimensions, only a box that is mostly open holds anything.
		if open && g.chance(1-1.7/float64(max(2, len(a)))) {
			low[d] = nil
		}
		if open && g.chance(1-1.7/float64(max(2, len(a)))) {
			high[d] = nil
		}
	}
	return doc{"min": low, "max": high}
}

// geometry returns any GeoJSON type. Rings may cross themselves and each other, and parts may overlap.
func (g *Generator) geometry(cell []float64, reach int, nest bool) doc {
	position := func() any { return g.scale(g.near(cell, reach)) }
	some := func(least, most int, element func() any) (out []any) {
		for range least + g.rand.IntN(most-least+1) {
			out = append(out, element())
		}
		return out
	}
	line := func() any { return some(2, 4, position) }
	ring := func() any {
		r := some(3, 5, position)
		if g.chance(0.3) {
			a, b := position().([]float64), position().([]float64)
			r = []any{a, []float64{b[0], a[1]}, b, []float64{a[0], b[1]}}
		}
		return append(r, r[0])
	}
	polygon := func() any { return some(1, pick(g, 1, 2), ring) }
	switch n := g.rand.IntN(10); {
	case n == 0 && nest:
		return doc{"type": "GeometryCollection", "geometries": some(1, 3, func() any { return g.geometry(cell, reach, false) })}
	case n <= 1:
		return pick(g, doc{"type": "Point", "coordinates": position()}, doc{"type": "MultiPoint", "coordinates": some(1, 3, position)})
	case n == 2:
		return doc{"type": "LineString", "coordinates": line()}
	case n == 3:
		return doc{"type": "MultiLineString", "coordinates": some(1, 2, line)}
	case n <= 5:
		return doc{"type": "MultiPolygon", "coordinates": some(1, 2, polygon)}
	}
	return doc{"type": "Polygon", "coordinates": polygon()}
}

func encode(d doc) []byte {
	text, err := json.Marshal(d)
	if err != nil {
		panic(err) // only finite numbers, strings and containers of them are generated
	}
	return text
}
