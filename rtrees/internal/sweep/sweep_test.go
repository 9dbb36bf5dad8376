package sweep

import (
	"slices"
	"testing"
)

func TestSplits(t *testing.T) {
	var s Sides
	s.Add(4, 9, true)
	s.Add(0, 4, false)
	s.Add(1, 2, true) // a split at 1 would leave nothing wholly below
	s.Add(4, 4, true)
	s.Add(7, 8, true)
	want := []Split{
		{Plane: Plane{3, 4}, Below: 2, Above: 4, Crossed: 1, FewerReal: 1, Spread: 7},
		{Plane: Plane{3, 7}, Below: 4, Above: 2, Crossed: 1, FewerReal: 1, Spread: 7},
	}
	if got := slices.Collect(s.Splits(3)); !slices.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
	if !want[0].Better(want[1], 2) || !want[1].Better(want[0], 4) {
		t.Fatal("the fill factor does not decide between splits that cross equally many")
	}
}
