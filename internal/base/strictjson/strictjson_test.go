package strictjson

import (
	"bytes"
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

// tree reads a value into what encoding/json gives with UseNumber.
func tree(v Value) any {
	switch v.Kind() {
	case Object:
		out := map[string]any{}
		for name, member := range v.Members() {
			out[string(name)] = tree(member)
		}
		return out
	case Array:
		out := []any{}
		for _, e := range v.Elements() {
			out = append(out, tree(e))
		}
		return out
	case String:
		text, _ := v.Unquote()
		return string(text)
	case Number:
		return json.Number(v)
	case Bool:
		return v[0] == 't'
	}
	return nil
}

func agree(t rapid.TB, text []byte) {
	v, err := Parse(text)
	if valid := json.Valid(text) && utf8.Valid(text); valid != (err == nil) {
		t.Fatalf("%q is valid: %t, and Parse says %v", text, valid, err)
	}
	if err != nil {
		return
	}
	var want any
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	var compact bytes.Buffer
	if d.Decode(&want) != nil || !reflect.DeepEqual(tree(v), want) || json.Compact(&compact, text) != nil || !bytes.Equal(AppendCompact(nil, v), compact.Bytes()) {
		t.Fatalf("%q reads as %#v and compacts to %s", text, tree(v), AppendCompact(nil, v))
	}
}

func TestAgreesWithTheStandardLibraryAfterAnyOneEdit(t *testing.T) {
	text := []byte(` { "a\n\u00e9" : [ -1.5e+3 , 0, true,false , null, [ ], { } ], "\ud83d\ude00\ud800é}\\":{"b":"\"]"} }`)
	for i := range text {
		agree(t, text[:i])
		agree(t, append(bytes.Clone(text[:i]), text[i+1:]...))
		for b := range 256 {
			edited := bytes.Clone(text)
			edited[i] = byte(b)
			agree(t, edited)
		}
	}
}

func TestDepthIsLimited(t *testing.T) {
	nest := func(n int) []byte { return []byte(strings.Repeat("[", n) + strings.Repeat("]", n)) }
	agree(t, nest(MaxDepth))
	if _, err := Parse(nest(MaxDepth + 1)); err == nil || !strings.Contains(err.Error(), "deeper") {
		t.Errorf("got %v", err)
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f, s := rapid.Float64().Draw(t, "f"), rapid.String().Draw(t, "s")
		var gotF float64
		var gotS string
		if err := json.Unmarshal(AppendFloat(nil, f), &gotF); err != nil || math.Float64bits(gotF) != math.Float64bits(f) {
			t.Fatalf("%v reads back as %v, %v", f, gotF, err)
		}
		if err := json.Unmarshal(AppendString(nil, s), &gotS); err != nil || gotS != s {
			t.Fatalf("%q reads back as %q, %v", s, gotS, err)
		}
	})
	if got := string(AppendFloats(nil, []float64{math.Inf(-1), math.NaN()})); got != "[-1.7976931348623157e+308,null]" {
		t.Errorf("numbers that JSON lacks are written as %s", got)
	}
}

func TestCompareNumbers(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want int
	}{
		{"1", "1.0", 0}, {"-0", "0", 0}, {"0.1", "0.10000000000000001", 0}, {"2", "10", -1},
		{"9007199254740993", "9007199254740992", 1}, {"-9007199254740993", "-9007199254740992.0", -1},
		{"9007199254740993", "0.09007199254740993e17", 0}, {"1e23", "99999999999999999999999", 1}, {"1e999", "2e998", 1},
	} {
		if got, back := CompareNumbers(Value(c.a), Value(c.b)), CompareNumbers(Value(c.b), Value(c.a)); got != c.want || back != -c.want {
			t.Errorf("%s to %s is %d, and back %d", c.a, c.b, got, back)
		}
	}
}
