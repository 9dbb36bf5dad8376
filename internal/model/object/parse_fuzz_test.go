package object

import (
	"encoding/json"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// A definition and an object are refused as the user's fault, or the object prints as JSON that is stored the same.
func FuzzObject(f *testing.F) {
	for _, definition := range []string{`{"measures":["n"]}`, `{"space":"cartesian","dimensions":["a","b"],"index":"hilbert","extent":{"min":[0,0],"max":[9,9]}}`} {
		for _, body := range []string{
			`{"id":1.5e3,"point":[1e-07,-0],"properties":{"n":1.50,"s":"a\u00e9\n","o":{"k":[null]}}}`,
			`{"id":"a","box":{"min":[170,1],"max":[-170,3]}}`,
			`{"type":"Feature","id":"a","geometry":{"type":"MultiPolygon","coordinates":[[[[0,0],[4,0],[4,3],[0,0]]]]}}`,
			`{"id":"a","geometry":{"type":"GeometryCollection","geometries":[{"type":"LineString","coordinates":[[0,0,7],[1,1]]}]}}`,
		} {
			f.Add([]byte(definition), []byte(body))
		}
	}
	f.Fuzz(func(t *testing.T, definition, body []byte) {
		refused := func(err error) bool {
			if code := fault.CodeOf(err); err != nil && code != fault.BadRequest && code != fault.TooLarge {
				t.Fatalf("the error is %s: %v", code, err)
			}
			return err != nil
		}
		def, err := schema.Parse(definition)
		if refused(err) {
			return
		}
		it, err := Parse(def, "", body)
		if refused(err) {
			return
		}
		printed := "{" + string(AppendFields(nil, it)) + "}"
		again, err := Parse(def, "", []byte(printed))
		if err != nil || !json.Valid(body) || CheckData(it.Data) != nil || "{"+string(AppendFields(nil, again))+"}" != printed {
			t.Fatalf("%s prints as %s: %v", body, printed, err)
		}
	})
}
