package geometry_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/rtrees"
)

const (
	plane = `{"space":"cartesian"}`
	globe = `{"space":"geo"}`
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func shape(kind, coordinates string) string {
	return fmt.Sprintf(`"geometry":{"type":%q,"coordinates":%s}`, kind, coordinates)
}

// A subject is one object, held both by the product and by the oracle.
type subject struct {
	def    schema.Definition
	place  string
	figure geometry.Figure
	model  *oracle.Collection
}

func newSubject(space, place string) subject {
	s := subject{def: must(schema.Parse([]byte(space))), place: place, model: must(oracle.New([]byte(space)))}
	body := []byte(`{"id":"a",` + place + `}`)
	s.figure = object.Figure(must(object.Parse(s.def, "", body)))
	return must(s, s.model.Put(body))
}

func (s subject) relations(region string) map[string]bool {
	r := must(geometry.ParseRegion(s.def, must(strictjson.Parse([]byte("{"+region+"}")))))
	area := must(r.Prepare(s.def))
	return map[string]bool{"intersects": area.Intersects(s.figure), "within": area.Covers(s.figure), "contains": area.CoveredBy(s.figure)}
}

func (s subject) checkRelations(t rapid.TB, region string) {
	for relation, holds := range s.relations(region) {
		answer := map[bool]string{false: `{"count":0}`, true: `{"count":1}`}[holds]
		if s.model.Check("aggregate", fmt.Appendf(nil, `{"region":{%s},"relation":%q}`, region, relation), []byte(answer)) != nil {
			t.Fatalf("%.600s %s %.600s is not %t", s.place, relation, region, holds)
		}
	}
}

func (s subject) checkDistance(t rapid.TB, o subject) {
	metric := geometry.Metric{Geo: s.def.Geo()}
	d := metric.Between(s.figure, o.figure, math.Inf(1))
	answer := fmt.Appendf(nil, `{"results":[{"left":"a","right":"a","distance":%v}]}`, d)
	if err := oracle.CheckClosestPairs(s.model, o.model, nil, answer); err != nil {
		t.Fatalf("%.600s to %.600s: %v", s.place, o.place, err)
	}
	reach := rtrees.Box{Min: make([]float64, 2), Max: make([]float64, 2)}
	metric.Reach(reach, s.figure.Box, d)
	if least := metric.Boxes().LowerBound(s.figure.Box, o.figure.Box); least > d || !geometry.BoxesMeet(reach, o.figure.Box) {
		t.Fatalf("%.600s to %.600s is %v, with the lower bound %v and reach %v", s.place, o.place, d, least, reach)
	}
}

func TestRelationsOfAwkwardShapes(t *testing.T) {
	square := shape("Polygon", `[[[0,0],[4,0],[4,4],[0,4],[0,0]]]`)
	holed := shape("Polygon", `[[[0,0],[4,0],[4,4],[0,4],[0,0]],[[1,1],[3,1],[3,3],[1,3],[1,1]]]`)
	halves := shape("MultiPolygon", `[[[[0,0],[4,0],[4,4],[0,0]]],[[[0,0],[0,4],[4,4],[0,0]]]]`)
	bowTie := shape("Polygon", `[[[0,0],[4,4],[4,0],[0,4],[0,0]]]`)
	wrapped := `"box":{"min":[170,-10],"max":[-170,10]}`
	for _, c := range []struct{ space, object, region, want string }{
		{plane, square, square, "contains intersects within"},
		{plane, square, halves, "contains intersects within"},
		{plane, square, holed, "contains intersects"},
		{plane, holed, `"box":{"min":[1,1],"max":[3,3]}`, "intersects"},
		{plane, holed, `"box":{"min":[1.5,1.5],"max":[2,2]}`, ""},
		{plane, holed, `"box":{"min":[null,2],"max":[1,2]}`, "intersects"},
		{plane, bowTie, `"point":[1,2]`, "contains intersects"},
		{plane, bowTie, `"point":[2,1]`, ""},
		{plane, square, `"point":[4.000000000000001,2]`, ""},
		{plane, shape("LineString", `[[0.1,0.1],[0.7,0.7]]`), `"point":[0.3,0.3]`, "contains intersects"},
		{plane, shape("LineString", `[[0.1,0.1],[0.7,0.7]]`), `"point":[0.3,0.30000000000000004]`, ""},
		{plane, shape("LineString", `[[-1e308,-1e308],[1e308,1e308]]`), `"point":[1e-300,1e-300]`, "contains intersects"},
		{plane, shape("LineString", `[[-1e308,-1e308],[1e308,1e308]]`), `"point":[1e-300,2e-300]`, ""},
		{plane, halves, `"circle":{"center":[2,2],"radius":2}`, "contains intersects"},
		{plane, holed, `"circle":{"center":[2,2],"radius":1}`, "intersects"},
		{plane, shape("MultiPoint", `[[0,0],[30,40]]`), `"circle":{"center":[0,0],"radius":5}`, "intersects"},
		{plane, `"box":{"min":[0,0],"max":[3,4]}`, `"circle":{"center":[0,0],"radius":5}`, "intersects within"},
		{globe, wrapped, `"circle":{"center":[179,0],"radius":500000}`, "contains intersects"},
		{globe, wrapped, `"box":{"min":[160,-20],"max":[-160,20]}`, "intersects within"},
		{globe, wrapped, `"point":[0,0]`, ""},
		{globe, `"box":{"min":[170,-10],"max":[180,10]}`, `"circle":{"center":[179,0],"radius":500000}`, "intersects"},
		{globe, `"box":{"min":[-180,80],"max":[180,90]}`, `"circle":{"center":[0,89],"radius":500000}`, "contains intersects"},
		{globe, shape("LineString", `[[-170,0],[170,0]]`), `"circle":{"center":[180,0],"radius":2000000}`, "intersects"},
	} {
		s := newSubject(c.space, c.object)
		for relation, holds := range s.relations(c.region) {
			if holds != strings.Contains(c.want, relation) {
				t.Errorf("%s %s %s is %t", c.object, relation, c.region, holds)
			}
		}
	}
}

// crowded returns a place on so few positions that most pairs share vertices or edges.
func crowded(r *rand.Rand, xs, ys []float64) string {
	position := func() []float64 { return []float64{xs[r.IntN(len(xs))], ys[r.IntN(len(ys))]} }
	var parts []string
	for range 1 + r.IntN(3) {
		a, b := position(), position()
		path := [][]float64{a, {b[0], a[1]}, b, {a[0], b[1]}}
		if r.IntN(2) == 0 {
			path = [][]float64{a, b, position(), position(), position()}[:3+r.IntN(3)]
		}
		kind, coordinates := "Polygon", any([][][]float64{append(path, a)})
		if n := r.IntN(8); n < 2 {
			kind, coordinates = []string{"LineString", "MultiPoint"}[n], path[:2]
		}
		parts = append(parts, fmt.Sprintf(`{"type":%q,"coordinates":%s}`, kind, must(json.Marshal(coordinates))))
	}
	if len(parts) == 1 && r.IntN(3) == 0 {
		a, b := position(), position()
		return fmt.Sprintf(`"box":{"min":[%v,%v],"max":[%v,%v]}`, min(a[0], b[0]), min(a[1], b[1]), max(a[0], b[0]), max(a[1], b[1]))
	}
	return `"geometry":{"type":"GeometryCollection","geometries":[` + strings.Join(parts, ",") + `]}`
}

func TestCrowdedShapesAgreeWithTheOracle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		// Tenths are not float64s, so lines that look collinear miss each other by an ulp.
		for _, steps := range [][]float64{{0, 1, 2}, {0, 1, 2, 3, 4}, {0.1, 0.2, 0.3, 0.7}} {
			a, b := newSubject(plane, crowded(r, steps, steps)), newSubject(plane, crowded(r, steps, steps))
			a.checkRelations(t, b.place)
			a.checkRelations(t, strings.Replace(a.place, `]}]}`, `]},{"type":"Point","coordinates":[1,1]}]}`, 1))
			a.checkDistance(t, b)
		}
		steps := []float64{0, 1, 2, 3}
		newSubject(plane, crowded(r, steps, steps)).checkRelations(t,
			fmt.Sprintf(`"circle":{"center":[%v,%v],"radius":%v}`, float64(r.IntN(7))/2, r.Float64()*3, r.ExpFloat64()))
		newSubject(globe, crowded(r, []float64{-180, -180, -120, 100, 180, 180}, []float64{-90, -20, 60, 90})).checkRelations(t,
			fmt.Sprintf(`"circle":{"center":[%v,%v],"radius":%v}`, r.Float64()*360-180, r.Float64()*180-90, r.ExpFloat64()*5e6))
	})
}

func TestDistancesOnTheSphereAgreeWithTheOracle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		lon, lat, size := r.Float64()*360-180, r.Float64()*180-90, math.Pow(10, r.Float64()*5-2.5)
		position := func() string {
			return fmt.Sprintf("[%v,%v]", math.Remainder(lon+r.NormFloat64()*size, 360), min(max(lat+r.NormFloat64()*size/2, -90), 90))
		}
		line := func() subject { return newSubject(globe, shape("LineString", "["+position()+","+position()+"]")) }
		line().checkDistance(t, line())
		for range 10 {
			line().checkDistance(t, newSubject(globe, `"point":`+position()))
		}
	})
}

func TestDistancesAtTheEndsOfTheRange(t *testing.T) {
	for _, c := range []struct {
		space, a, b string
		want        float64
	}{
		{plane, `"point":[0,0]`, `"point":[3e200,4e200]`, 5e200},
		{plane, `"point":[0,0]`, `"point":[3e-200,4e-200]`, 5e-200},
		{plane, `"point":[0,1e308]`, shape("LineString", `[[-1e308,-1e308],[1e308,1e308]]`), 1e308 / math.Sqrt2},
		{globe, `"point":[180,5]`, `"point":[-180,5]`, 0},
		{globe, `"point":[10,90]`, `"box":{"min":[50,80],"max":[60,90]}`, 0},
		{globe, `"point":[0,0]`, `"point":[179.9999999,0]`, 179.9999999 / 180 * math.Pi * geometry.EarthRadius},
	} {
		a, b := newSubject(c.space, c.a), newSubject(c.space, c.b)
		if got := (geometry.Metric{Geo: a.def.Geo()}).Between(a.figure, b.figure, math.Inf(1)); !(math.Abs(got-c.want) <= 1e-14*c.want) {
			t.Errorf("%s to %s is %v, want %v", c.a, c.b, got, c.want)
		}
	}
}

// coast returns a wavy ring of n edges around the origin.
func coast(n int) string {
	text := []byte("[[")
	for i := range n + 1 {
		angle := 2 * math.Pi * float64(i%n) / float64(n)
		radius := 40 + 9*math.Sin(11*angle) + math.Sin(301*angle)
		text = fmt.Appendf(text, "[%.6f,%.6f],", radius*math.Cos(angle), radius*math.Sin(angle))
	}
	return shape("Polygon", string(text[:len(text)-1])+"]]")
}

// multi returns the same positions as a Polygon, written another way.
func multi(polygon string) string {
	return strings.NewReplacer("Polygon", "MultiPolygon", "[[[", "[[[[", "]]]", "]]]]").Replace(polygon)
}

func TestAShapeWithADeepIndexAgreesWithTheOracle(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for _, space := range []string{plane, globe} {
		s := newSubject(space, coast(5000))
		if got := s.relations(multi(s.place)); !got["within"] || !got["contains"] {
			t.Errorf("to itself it has the relations %v", got)
		}
		for range 25 {
			x, y := r.Float64()*110-55, r.Float64()*110-55
			point := fmt.Sprintf(`"point":[%v,%v]`, x, y)
			s.checkRelations(t, point)
			s.checkRelations(t, fmt.Sprintf(`"box":{"min":[%v,%v],"max":[%v,%v]}`, x, y, x+3, y+3))
			s.checkRelations(t, crowded(r, []float64{x, x + 1, x + 3}, []float64{y, y + 1, y + 3}))
			if space == plane {
				s.checkDistance(t, newSubject(space, point))
			}
		}
	}
}

// countdown ends at its nth question.
type countdown struct{ left int }

func (c *countdown) Err() error {
	c.left--
	if c.left > 0 {
		return nil
	}
	return context.Canceled
}

func TestLongTestsStopAtTheirDeadline(t *testing.T) {
	f, same := newSubject(plane, coast(500)).figure, newSubject(plane, multi(coast(500))).figure
	until := &countdown{left: 10}
	same.Until = until
	f.Covers(same)
	if until.left != 0 {
		t.Errorf("the test ended with %d questions left", until.left)
	}
}

func BenchmarkMillionVertexOutline(b *testing.B) {
	def, body := must(schema.Parse(nil)), []byte("{"+coast(1_000_000)+"}")
	f, r := object.Figure(must(object.Parse(def, "a", body))), rand.New(rand.NewPCG(1, 0))
	point := func() []float64 { return []float64{r.Float64()*100 - 50, r.Float64()*100 - 50} }
	b.Run("parse", func(b *testing.B) {
		b.SetBytes(int64(len(body)))
		for b.Loop() {
			must(object.Parse(def, "a", body))
		}
	})
	b.Run("point in polygon", func(b *testing.B) {
		for b.Loop() {
			f.Intersects(geometry.Figure{Box: rtrees.Point(point()...)})
		}
	})
	b.Run("distance", func(b *testing.B) {
		for b.Loop() {
			geometry.Metric{Geo: true}.From(point(), f)
		}
	})
}

func BenchmarkCoversAlongASharedBorder(b *testing.B) {
	f, same := newSubject(plane, coast(20_000)).figure, newSubject(plane, multi(coast(20_000))).figure
	for b.Loop() {
		f.Covers(same)
	}
}
