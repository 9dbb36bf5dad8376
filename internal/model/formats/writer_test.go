package formats

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/rtrees"
)

func written(f Format, def schema.Definition, objects ...string) (string, error) {
	var out strings.Builder
	err := Write(&out, f, def, func(yield func(rtrees.Item, error) bool) {
		for _, o := range objects {
			if !yield(object.Parse(def, "", []byte(o))) {
				return
			}
		}
	})
	return out.String(), err
}

// meaning decodes an object, keeping the digits of its numbers.
func meaning(it rtrees.Item) (v map[string]any) {
	d := json.NewDecoder(bytes.NewReader(append(object.AppendFields([]byte{'{'}, it), '}')))
	d.UseNumber()
	testkit.Must(0, d.Decode(&v))
	return v
}

func TestWhatIsWrittenReadsBackUnchanged(t *testing.T) {
	text := rapid.OneOf(
		rapid.SampledFrom([]string{"", "id", "ID", "lon", "Lat", "Pop", "wkt", "shape", "zip", "x", "a:text", "007", "12", "-1", "1,5", "NA", "true", "=1+1", " @a", "\x1a"}),
		rapid.StringOfN(rapid.RuneFrom([]rune("a1.,;|'\"=- \t\r\n\u00a0\ufeff\x00é")), 0, 4, -1))
	value := rapid.OneOf(
		rapid.Map(text, func(s string) any { return s }),
		rapid.SampledFrom([]any{nil, true, -1.5, json.Number("1.234"), json.Number("12345678901234567890123"), json.Number("1E5"), []any{1, "=a"}, json.RawMessage(`"\ud800"`)}))
	places := []string{
		`"point":[1.234,-0]`, `"point":[1e-9,2]`, `"box":{"min":[0,1],"max":[2,3]}`, `"box":{"min":[1,1],"max":[1,1]}`,
		`"geometry":{"type":"Point","coordinates":[1,2,3,4]}`, `"geometry":{"type":"LineString","coordinates":[[1,2],[3,4,5]]}`,
		`"geometry":{"type":"Polygon","coordinates":[[[0,0],[4,4],[4,0],[0,4],[0,0]]]}`,
		`"geometry":{"type":"GeometryCollection","geometries":[{"type":"MultiPoint","coordinates":[[1e-7,2]]}]}`,
	}
	odd := testkit.Must(schema.Parse([]byte(`{"space":"cartesian","dimensions":["ID","=y"]}`)))
	plane := testkit.Must(schema.Parse([]byte(`{"space":"cartesian"}`)))
	rapid.Check(t, func(t *rapid.T) {
		def := rapid.SampledFrom([]schema.Definition{geo, plane, odd}).Draw(t, "definition")
		some := rapid.SliceOfN(rapid.SampledFrom(places), 1, 2).Draw(t, "places")
		if def.Geo() && rapid.Bool().Draw(t, "wrapped") {
			some = append(some, `"box":{"min":[170,1],"max":[-170,3]}`)
		}
		names := rapid.SliceOfN(text, 1, 4).Draw(t, "names")
		objects := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) string {
			id := testkit.Must(json.Marshal(text.Filter(func(s string) bool { return s != "" }).Draw(t, "id")))
			o := fmt.Sprintf(`{"id":%s,%s`, id, rapid.SampledFrom(some).Draw(t, "place"))
			if properties := rapid.MapOf(rapid.SampledFrom(names), value).Draw(t, "properties"); len(properties) > 0 {
				o += `,"properties":` + string(testkit.Must(json.Marshal(properties)))
			}
			return o + "}"
		}), 0, 4).Draw(t, "objects")

		for _, f := range allFormats {
			file := testkit.Must(written(f, def, objects...))
			rows := NewReader(f, def, Options{}, strings.NewReader(file))
			for _, o := range objects {
				if got, err := rows.Next(); err != nil || !reflect.DeepEqual(meaning(got), meaning(testkit.Must(object.Parse(def, "", []byte(o))))) {
					t.Fatalf("%s\nwas written in\n%q\nand came back as %q, %v", o, file, got.Data, err)
				}
			}
			if _, err := rows.Next(); !errors.Is(err, io.EOF) {
				t.Fatalf("%q ends with %v", file, err)
			}
		}
		for _, row := range testkit.Must(csv.NewReader(strings.NewReader(testkit.Must(written(CSV, def, objects...)))).ReadAll()) {
			for _, cell := range row {
				if strings.IndexAny(strings.TrimSpace(cell), "=+-@") == 0 && !isJSONNumber([]byte(cell)) {
					t.Fatalf("a spreadsheet would run %q", cell)
				}
			}
		}
	})
}

func TestCSVDeclaresOnlyWhatAReaderCouldMistake(t *testing.T) {
	got, err := written(CSV, geo,
		`{"id":"007","point":[1,-2],"properties":{"name":"Ponce, PR","pop":5,"code":"00731","note":"=1+1","open":true}}`,
		`{"id":"b","point":[3,4],"properties":{"note":"fine"}}`)
	if got != "id,lon,lat,name,pop,code:text,note:text,open:json\n007,1,-2,\"Ponce, PR\",5,00731,'=1+1,true\nb,3,4,,,,fine,\n" || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
	if got, err := written(CSV, geo, feature("a")); got != "id,wkt\na,POINT(1 2)\n" || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestAFailedExportIsNoWholeFile(t *testing.T) {
	if got, err := written(GeoJSON, geo, feature("a"), "broken"); err == nil || json.Valid([]byte(got)) {
		t.Errorf("got %s, %v", got, err)
	}
}
