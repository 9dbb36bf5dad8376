package object

import (
	"math"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/schema"
)

func define(t testing.TB, body string) schema.Definition {
	t.Helper()
	def, err := schema.Parse([]byte(body))
	if err != nil {
		t.Fatal(err)
	}
	return def
}

func TestObjectsComeBackAsGiven(t *testing.T) {
	def := define(t, `{"measures":["n"]}`)
	for _, c := range []struct{ body, want string }{
		{body: `{"id":"a/\"é","point":[0.7000000000000001,-0]}`},
		{body: `{"id":"a","point":[1e-07,2],"properties":{"big":9007199254740993,"n":1.50,"s":"a b\n","o":{"k":[1e999]}}}`},
		{body: `{"id":"a","geometry":{"type":"Point","coordinates":[1,2,26.49]},"properties":{}}`},
		{body: `{"id":"a","box":{"min":[0,1],"max":[2,3]}}`},
		{body: `{"id":"a","box":{"min":[170,1],"max":[-170,3]}}`},
		{body: `{"id":"a","geometry":{"type":"MultiPolygon","coordinates":[[[[0,0],[4,0],[4,3],[0,0]],[[2,1],[3,1],[3,2],[2,1]]],[[[5,5],[6,5],[6,6],[5,5]]]]}}`},
		{body: `{"id":"a","geometry":{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[1,2]},{"type":"LineString","coordinates":[[0,0,7],[1,1,8,9]]}]}}`},
		{"{ \"id\": 12,\n\"point\": [1, 2], \"version\": 4, \"properties\": {\n\"a b\": [1,\n2]}}", `{"id":"12","point":[1,2],"properties":{"a b":[1,2]}}`},
		{`{"id":1.5e3,"point":[1,2],"properties":null}`, `{"id":"1500","point":[1,2]}`},
		{`{"id":18446744073709551617,"point":[1,2]}`, `{"id":"18446744073709551617","point":[1,2]}`},
		{`{"type":"Feature","bbox":[1,2,1,2],"box":7,"geometry":{"coordinates":[1,2],"crs":1,"type":"Point"},"id":"\ud83d\ude00"}`, `{"id":"😀","geometry":{"type":"Point","coordinates":[1,2]}}`},
	} {
		if c.want == "" {
			c.want = c.body
		}
		body := []byte(c.body)
		it, err := Parse(def, "", body)
		if err != nil {
			t.Fatalf("%s: %v", c.body, err)
		}
		clear(body)
		unstamped := it.Data
		it.Data = Stamp(it.Data, 7)
		if got := "{" + string(AppendFields(nil, it)) + "}"; got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
		if Version(it.Data) != 7 || Version(unstamped) != 0 || CheckData(it.Data) != nil {
			t.Errorf("%s: stamping gave %v from %v", c.body, it.Data, unstamped)
		}
	}
}

func TestMeasures(t *testing.T) {
	def := define(t, `{"measures":["a","b","c","d"]}`)
	it, err := NewPoint(def, "x", []float64{1, 2}, []byte(`{"\u0061":0,"b":null,"d":1,"d":2,"e":{"c":3}}`))
	if m := it.Measures; err != nil || m[0] != 0 || !math.IsNaN(m[1]) || !math.IsNaN(m[2]) || m[3] != 2 {
		t.Errorf("got %v, %v", m, err)
	}
	if _, err := NewPoint(def, "x", []float64{math.NaN(), 2}, nil); fault.CodeOf(err) != fault.BadRequest {
		t.Errorf("NaN as a coordinate: %v", err)
	}
}

func TestBadObjectsNameTheField(t *testing.T) {
	def := define(t, `{"measures":["n"]}`)
	for _, c := range [][2]string{
		{``, "invalid JSON"},
		{`{"point":[1,2]} {}`, "invalid JSON"},
		{"{\"point\":[1,2],\"properties\":{\"a\":\"\xff\"}}", "UTF-8"},
		{`{}`, "exactly one of"},
		{`{"point":[1,2],"box":{"min":[1,2],"max":[1,2]}}`, "exactly one of"},
		{`{"point":[1,2,3]}`, "point has 3 coordinates"},
		{`{"point":[1,"2"]}`, "point[1] is a string"},
		{`{"point":[1e999,2]}`, "point[0] has the number"},
		{`{"point":[10,91]}`, "latitude 91"},
		{`{"point":[181,0]}`, "longitude 181"},
		{`{"point":[1,2],"name":"x"}`, `unknown field "name"`},
		{`{"point":[1,2],"point":[1,2]}`, `"point" twice`},
		{`{"id":"b","point":[1,2]}`, "URL"},
		{`{"id":true,"point":[1,2]}`, "id is a boolean"},
		{`{"id":"\ud800","point":[1,2]}`, "surrogate"},
		{`{"id":9007199254740993.0,"point":[1,2]}`, "lose digits"},
		{`{"point":[1,2],"properties":[]}`, "properties is an array"},
		{`{"point":[1,2],"properties":{"n":"7"}}`, "properties.n is a string"},
		{`{"point":[1,2],"properties":{"n":1e999}}`, "properties.n has the number"},
		{`{"type":"Point","coordinates":[1,2]}`, `under "geometry"`},
		{`{"type":"Feature","geometry":null}`, "geometry is null"},
		{`{"box":{"min":[0,5],"max":[1,1]}}`, "box.min is above max in lat"},
		{`{"box":{"min":[null,0],"max":[1,1]}}`, "box.min[0] is null"},
		{`{"geometry":{"coordinates":[1,2]}}`, "geometry.type is missing"},
		{`{"geometry":{"type":"Circle"}}`, "geometry.type is"},
		{`{"geometry":{"type":"Point","coordinates":[1]}}`, "geometry.coordinates has 1 numbers"},
		{`{"geometry":{"type":"Point","coordinates":[1,2,3,4,5,6]}}`, "geometry.coordinates has 6 numbers"},
		{`{"geometry":{"type":"MultiPoint","coordinates":[]}}`, "geometry.coordinates is empty"},
		{`{"geometry":{"type":"LineString","coordinates":[[0,0]]}}`, "a line needs at least 2"},
		{`{"geometry":{"type":"Polygon","coordinates":[[0,0],[1,0],[1,1],[0,0]]}}`, "geometry.coordinates[0][0] is a number"},
		{`{"geometry":{"type":"Polygon","coordinates":[[[0,0],[1,0],[0,0]]]}}`, "geometry.coordinates[0] has 3 positions"},
		{`{"geometry":{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,1]]]}}`, "geometry.coordinates[0] is a ring that is not closed"},
		{`{"geometry":{"type":"GeometryCollection","geometries":[{"type":"LineString","coordinates":[[0,0],[0,95]]}]}}`, "geometry.geometries[0].coordinates[1] has latitude 95"},
		{`{"geometry":` + strings.Repeat(`{"type":"GeometryCollection","geometries":[`, 9) + strings.Repeat(`]}`, 9) + `}`, "nests more than"},
	} {
		if _, err := Parse(def, "a", []byte(c[0])); fault.CodeOf(err) != fault.BadRequest || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: got %v, want %s", c[0], err, c[1])
		}
	}
	for _, id := range []string{"", "\xff", strings.Repeat("a", MaxID+1)} {
		if _, err := Parse(def, id, []byte(`{"point":[1,2]}`)); fault.CodeOf(err) != fault.BadRequest {
			t.Errorf("id %.10q: %v", id, err)
		}
	}
	if _, err := Parse(def, "a", make([]byte, MaxBytes+1)); fault.CodeOf(err) != fault.TooLarge {
		t.Errorf("an oversized object: %v", err)
	}
}

func TestGeometryLimits(t *testing.T) {
	def := define(t, ``)
	for kind, limit := range map[string]int{"MultiPoint": geometry.MaxParts, "LineString": geometry.MaxVertices} {
		body := `{"geometry":{"type":"` + kind + `","coordinates":[` + strings.Repeat("[0,0],", limit) + `[0,0]]}}`
		if _, err := Parse(def, "a", []byte(body)); fault.CodeOf(err) != fault.TooLarge {
			t.Errorf("%s: %v", kind, err)
		}
	}
}

func TestPlacesThatTheCollectionCannotHold(t *testing.T) {
	def := define(t, `{"space":"cartesian","dimensions":["a","b","c"]}`)
	if _, err := Parse(def, "a", []byte(`{"geometry":{"type":"Point","coordinates":[1,2,3]}}`)); err == nil || !strings.Contains(err.Error(), "2 dimensions") {
		t.Errorf("a geometry in three dimensions: %v", err)
	}
	def.Index = "rplusplus"
	if _, err := Parse(def, "a", []byte(`{"box":{"min":[0,0,0],"max":[0,0,1]}}`)); err == nil || !strings.Contains(err.Error(), "only points") {
		t.Errorf("a box in an index of points: %v", err)
	}
}

func TestUnreadableDataIsRefused(t *testing.T) {
	it, _ := NewPoint(define(t, ``), "a", []float64{1, 2}, nil)
	if err := CheckData(it.Data[:header]); fault.CodeOf(err) != fault.Corrupt {
		t.Errorf("cut short: %v", err)
	}
	it.Data[0]++
	if err := CheckData(it.Data); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a newer format: %v", err)
	}
}

func BenchmarkParse(b *testing.B) {
	def := define(b, `{"measures":["population"]}`)
	body := []byte(`{"id":"2988507","point":[2.3488,48.85341],"properties":{"name":"Paris","country":"FR","population":2138551}}`)
	for b.Loop() {
		if _, err := Parse(def, "", body); err != nil {
			b.Fatal(err)
		}
	}
}
