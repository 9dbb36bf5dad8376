package strictjson_test

import (
	"math"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/base/strictjson"
)

func TestShortDecimalsAreReadAsStrconvReadsThem(t *testing.T) {
	texts := rapid.OneOf(rapid.StringMatching(`-?[0-9]{0,10}\.?[0-9]{0,10}`), rapid.StringMatching(`[-+.0-9e]{0,6}`))
	rapid.Check(t, func(t *rapid.T) {
		for _, text := range rapid.SliceOfN(texts, 100, 100).Draw(t, "texts") {
			got, short := strictjson.ShortDecimal([]byte(text))
			want, err := strconv.ParseFloat(text, 64)
			if short && (err != nil || math.Float64bits(got) != math.Float64bits(want)) {
				t.Fatalf("%q: got %v, want %v (%v)", text, got, want, err)
			}
		}
	})
	if _, short := strictjson.ShortDecimal([]byte("-179.123456")); !short {
		t.Error("a longitude is not taken for a short decimal")
	}
}
