package formats

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/model/object"
)

const idA, idB = `"id":"a"`, `"id":"b"`

func TestNDJSON(t *testing.T) {
	const a, b = `{"id":"a","point":[1,2]}`, `{"id":"b","point":[3,4]}`
	checkExamples(t, NDJSON, []example{
		{"empty", "", nil},
		{"objects and features", byteOrderMark + a + "\r\n\r\n" + byteOrderMark + feature("b"), want(idA, idB)},
		{"bad rows", a + "\n\n{oops}\n" + `{"id":"c","point":[1]}` + "\n" + b, want(idA, "row 3: ", "row 4: point", idB)},
		{"two on a line", a + b + "\n", want("row 1: ")},
		{"too long", strings.Repeat("x", 3*testLimit) + "\n" + b + "\n[]", want("row 1: the row is longer", idB, "row 3: ")},
		{"cut short", a + "\n" + b[:15], want(idA, "row 2: the input ends in the middle")},
		{"indented", "{\n", want("row 1: the JSON spans several lines")},
		{"carriage returns", a + "\r" + b + "\r", want(idA, idB)},
		{"a text sequence", "\x1e" + feature("a") + "\n\x1e" + feature("b") + "\n", want(idA, idB)},
		{"flat records", `{"ID":7,"name":"x","Latitude":"2.5","lng":1}` + "\n" + `{"id":"b","wkt":"POINT(3 4)"}` + "\n" + `{"id":"c"}`,
			want(`"id":"7","point":[1,2.5],"properties":{"name":"x"}`, `"id":"b","geometry":{"type":"Point","coordinates":[3,4]}`, "row 3: the row has no point")},
		{"a collection", `{"type":"FeatureCollection","features":[]}`, want("row 1: the row is a whole FeatureCollection")},
		{"an edited export", `{"type":"Feature","id":"a","geometry":{"type":"Point","coordinates":[5,6]},"orthant":{"point":[1,2]}}`,
			want(`"id":"a","geometry":{"type":"Point","coordinates":[5,6]}`)},
		{"Windows-1252", "{\"id\":\"caf\xe9\",\"point\":[1,2]}\n", want("row 1: the text is not UTF-8")},
	})
}

func TestGeoJSON(t *testing.T) {
	a, b := feature("a"), feature("b")
	const kind = `"type":"FeatureCollection"`
	collection := func(features ...string) string {
		return "{" + kind + ",\"features\":[\n" + strings.Join(features, ",\n") + "\n]}"
	}
	crs := func(name string) string {
		return `{"crs":{"type":"name","properties":{"name":"` + name + `"}},` + collection(a)[1:]
	}
	checkExamples(t, GeoJSON, []example{
		{"collection", byteOrderMark + collection(a, b) + "\r\n", want(idA, idB)},
		{"no features", `{"features":[ ],` + kind + `}`, nil},
		{"type last", `{"about":{"features":["]"]},"n":1,"f\u0065atures":[` + a + `],"bbox":[1,2,1,2],` + kind + `}`, want(idA)},
		{"one feature", `{"geometry":{"type":"Point","coordinates":[1,2]}, "id":7, "type":"Feature"}`, want(`"id":"7"`)},
		{"one bad feature", "\n\n" + `{"type":"Feature","id":"a","geometry":null}`, want("row 3: geometry is null")},
		{"bad features", collection(a, `{"id":oops}`, "null", `"`+strings.Repeat("x", testLimit)+`"`, b),
			want(idA, "row 3: ", "row 4: ", "row 5: the row is longer", idB)},
		{"all on one line", collection(a + ",null," + b + ",7"), want(idA, "row 2: features[1]: ", idB, "row 2: features[3]: ")},
		{"Windows-1252", collection(feature("caf\xe9")), want("row 2: the text is not UTF-8")},
		{"degrees", crs("urn:ogc:def:crs:OGC:1.3:CRS84"), want(idA)},
		{"projected", crs("urn:ogc:def:crs:EPSG::3857"), want(`bad_request: line 1: "crs" is not WGS 84`)},
		{"empty", " \n", want("bad_request: the input is empty")},
		{"array", "[" + a + "]", want(idA)},
		{"geometry", `{"type":"Point","coordinates":[1,2]}`, want(`bad_request: line 1: "type" is "Point"`)},
		{"no type", `{"features":[]}`, want(`bad_request: line 1: GeoJSON needs "type"`)},
		{"a text sequence", "\x1e" + strings.ReplaceAll(a, ",", ",\n") + "\n\x1e" + collection(b), want(idA, idB)},
		{"misspelt features", "{" + kind + `,"Features":[` + a + "]}", want(`bad_request: line 1: the FeatureCollection has no "features"`)},
		{"features on lines", a + "\n" + b, want(idA, idB)},
		{"comma missing", collection(a + "\n" + b), want(idA, `bad_request: line 3: found "{" where GeoJSON has a comma or ]`)},
		{"comma too many", collection(a, ""), want(idA, `bad_request: line 4: found "]"`)},
		{"open string", collection(`{"id":"a}`, b), want("bad_request: line 2: a string is not closed")},
		{"bad member", `{"n":tru,` + collection(a)[1:], want(`bad_request: line 1: "tru" is not valid JSON`)},
	})
}

func TestGeoJSONTruncatedAnywhereIsAnError(t *testing.T) {
	for _, text := range [][]byte{sample(GeoJSON, 2), []byte(feature("a"))} {
		for length := 1; length < len(text); length++ {
			got := transcript(NewReader(GeoJSON, geo, Options{}, bytes.NewReader(text[:length])))
			if len(got) == 0 || !strings.Contains(got[len(got)-1], "cut short") {
				t.Fatalf("%s gave %q", text[:length], got)
			}
		}
	}
}

func TestGeoJSONStreamsWhatParsingEachFeatureGives(t *testing.T) {
	tricky := rapid.StringOf(rapid.RuneFrom([]rune("a{}[]\",:\\\né")))
	space := rapid.SampledFrom([]string{"", " ", "\n", "\r\n\t"})
	rapid.Check(t, func(t *rapid.T) {
		members := rapid.Permutation([]string{`"type":"FeatureCollection"`, `"features":[@]`, `"n":-1.5`, `"about":{"features":[{}]}`}).Draw(t, "members")
		text, after, _ := strings.Cut("{"+strings.Join(members, space.Draw(t, "space")+",")+"}", "@")
		var expected []string
		for i := range rapid.IntRange(0, 5).Draw(t, "features") {
			body, err := json.MarshalIndent(map[string]any{
				"type": "Feature", "id": i, "properties": map[string]any{tricky.Draw(t, "key"): []string{tricky.Draw(t, "value")}},
				"geometry": map[string]any{"type": "Point", "coordinates": []int{i, rapid.IntRange(80, 100).Draw(t, "lat")}},
			}, "", " ")
			if err != nil {
				t.Fatal(err)
			}
			if i > 0 {
				text += ","
			}
			text += space.Draw(t, "space")
			if item, err := object.Parse(geo, "", body); err != nil {
				expected = append(expected, fmt.Sprintf("row %d: %v", 1+strings.Count(text, "\n"), err))
			} else {
				expected = append(expected, string(object.AppendFields(nil, item)))
			}
			text += string(body) + space.Draw(t, "space")
		}
		src := newSource(strings.NewReader(text+after), rapid.IntRange(4, 200).Draw(t, "buffer"), object.MaxBytes)
		if got := transcript(newReader(GeoJSON, geo, Options{}, src)); !slices.Equal(got, expected) {
			t.Fatalf("got %q, want %q", got, expected)
		}
	})
}
