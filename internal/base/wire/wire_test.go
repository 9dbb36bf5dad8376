package wire

import (
	"bytes"
	"math"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/rtrees"
)

type sample struct {
	Ints   []int64
	Floats []float64
	Small  float32
	Bytes  []byte
	Names  map[string]uint64
	Flag   bool
}

func TestEveryValuePassesTheShapeCheck(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{1, 20, 300, 70000}).Draw(t, "size")
		want := sample{
			Ints:   append(make([]int64, size), rapid.SliceOf(rapid.Int64()).Draw(t, "ints")...),
			Floats: []float64{math.Inf(1), rapid.Float64().Draw(t, "float")},
			Bytes:  make([]byte, size),
			Names:  map[string]uint64{strings.Repeat("n", size): rapid.Uint64().Draw(t, "uint")},
		}
		data := Seal(1, &want)
		got, err := Unseal[sample]("sample", 1, data)
		if err != nil || !reflect.DeepEqual(*got, want) {
			t.Fatalf("round trip failed: %v", err)
		}
		if _, err := Unseal[sample]("sample", 1, data[:rapid.IntRange(0, len(data)-1).Draw(t, "length")]); fault.CodeOf(err) != fault.Corrupt {
			t.Fatalf("a truncated message: got %v, want corrupt data", err)
		}
	})
}

func TestDeclaredLengthsAndDepthAreNotBelieved(t *testing.T) {
	for name, data := range map[string][]byte{
		"huge array": {0xdd, 0xff, 0xff, 0xff, 0xff},
		"huge bytes": {0xc6, 0xff, 0xff, 0xff, 0xff},
		"huge map":   {0xdf, 0xff, 0xff, 0xff, 0xff},
		"deep":       append(bytes.Repeat([]byte{0x91}, 1<<20), 0),
	} {
		if err := checkShape(data); fault.CodeOf(err) != fault.Corrupt {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestANewerVersionIsRefused(t *testing.T) {
	_, err := Unseal[sample]("the sample", 1, Seal(2, &sample{}))
	if err == nil || !strings.Contains(err.Error(), "the sample has format version 2") {
		t.Fatalf("got %v", err)
	}
}

func TestPackedItems(t *testing.T) {
	for _, want := range []rtrees.Item{
		{ID: "point", Box: rtrees.Point(1, 2), Measures: []float64{7}, Data: []byte("x")},
		{ID: "box", Box: rtrees.Box{Min: []float64{1}, Max: []float64{2}}, Data: []byte("y")},
		{ID: "deletion", Data: []byte{}},
	} {
		data := AppendItem(nil, want)
		r := NewReader(data)
		if got := r.Item(); !reflect.DeepEqual(got, want) || r.Err() != nil || r.More() {
			t.Errorf("got %v, %v; want %v", got, r.Err(), want)
		}
		for length := range data {
			r := NewReader(data[:length])
			r.Item()
			if r.Err() == nil {
				t.Errorf("%s truncated to %d bytes: got no error, want one", want.ID, length)
			}
		}
	}
}
