package schema

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/orthant-db/orthant/internal/base/fault"
)

func TestDefaultsAndRoundTrips(t *testing.T) {
	for body, want := range map[string]string{
		``: `{"space":"geo","dimensions":["lon","lat"],"measures":[],"index":"rrstar","extent":{"min":[-180,-90],"max":[180,90]},"shard_objects":65536}`,
		`{"space":"cartesian","measures":["n"],"replicas":1,"shard_objects":100}`: `{"space":"cartesian","dimensions":["x","y"],"measures":["n"],"index":"rrstar","replicas":1,"shard_objects":100}`,
	} {
		def, err := Parse([]byte(body))
		if err != nil {
			t.Fatal(err)
		}
		text, _ := json.Marshal(def)
		if string(text) != want {
			t.Errorf("%s reads as %s", body, text)
		}
		if again, err := Parse(text); err != nil || !again.Equal(def) {
			t.Errorf("%s reads back as %+v, %v", text, again, err)
		}
		var sent Definition
		packed, _ := msgpack.Marshal(def)
		if err := msgpack.Unmarshal(packed, &sent); err != nil || !sent.Equal(def) {
			t.Errorf("%s travels as %+v, %v", text, sent, err)
		}
		sent.Extent = (&Extent{Min: []float64{0, 0}, Max: []float64{1, 1}})
		if sent.Equal(def) {
			t.Error("definitions with different extents are equal")
		}
	}
}

func TestBadDefinitionsNameTheField(t *testing.T) {
	for body, want := range map[string]string{
		`[]`:                                    "must be an object",
		`{"Space":"geo"}`:                       `unknown field "Space"`,
		`{"space":"geo","space":"geo"}`:         `"space" twice`,
		`{"space":"flat"}`:                      "space is",
		`{"dimensions":["a","b"]}`:              "cartesian",
		`{"space":"cartesian","dimensions":[]}`: "dimensions has 0",
		`{"measures":["a","a"]}`:                "measures[1] repeats",
		`{"measures":["lat"]}`:                  "measures[0] repeats",
		`{"measures":["id"]}`:                   "measures[0] is",
		`{"measures":[1]}`:                      "measures[0] is a number",
		`{"index":"btree"}`:                     "index is",
		`{"replicas":0}`:                        "replicas is 0",
		`{"shard_objects":99}`:                  "shard_objects is 99",
		`{"shard_objects":100.5}`:               "whole number",
		`{"extent":{"min":[0,0],"max":[0,1]}}`:  "extent.min",
		`{"extent":{"min":[0,0],"max":[1,91]}}`: "extent.max has latitude",
		`{"extent":{"min":[0],"max":[1,1]}}`:    "extent.min has 1 coordinates",
	} {
		if _, err := Parse([]byte(body)); fault.CodeOf(err) != fault.BadRequest || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", body, err, want)
		}
	}
}

func TestCheckName(t *testing.T) {
	for name, ok := range map[string]bool{
		"cities": true, "A_1-b.c": true, "": false, "..": false, "-x": false, "a/b": false, "é": false,
		strings.Repeat("a", MaxName): true, strings.Repeat("a", MaxName+1): false,
	} {
		if err := CheckName(name); (err == nil) != ok {
			t.Errorf("%q: %v", name, err)
		}
	}
}
