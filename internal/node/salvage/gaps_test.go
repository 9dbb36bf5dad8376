package salvage

import (
	"slices"
	"testing"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/partition"
)

func TestSubtractingLeavesEachPointOutsideOnce(t *testing.T) {
	hole := partition.Region{Min: []float64{1, 2}, Max: []float64{3, inf}}
	rest := subtract([]partition.Region{partition.Everywhere(2)}, hole)
	for i := range 25 {
		point := []float64{float64(i / 5), float64(i % 5)}
		got := 0
		for _, r := range append(rest, hole) {
			if r.Holds(point) {
				got++
			}
		}
		if got != 1 {
			t.Errorf("%v is in %d of %v and the hole, want 1", point, got, rest)
		}
	}
}

func TestLostHashes(t *testing.T) {
	type spans = []directory.Span
	span := func(first, last uint64) directory.Span { return directory.Span{First: first, Last: last} }
	listed := []catalog.Range{{Last: 9}, {Last: 19}}
	for name, c := range map[string]struct{ survivors, want spans }{
		"all":                             {spans{span(10, 19), span(0, 9)}, nil},
		"none":                            {nil, spans{span(0, 9), span(10, 19)}},
		"a parent that missed its split":  {spans{span(0, 19)}, spans{span(10, 19)}},
		"a split that the catalog missed": {spans{span(0, 9), span(10, 14), span(15, 19)}, nil},
		"only the child of such a split":  {spans{span(0, 9), span(15, 19)}, spans{span(10, 14)}},
	} {
		if got := lostHashes(listed, c.survivors); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
