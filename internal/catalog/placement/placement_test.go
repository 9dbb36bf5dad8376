package placement

import (
	"slices"
	"testing"
)

func TestChoose(t *testing.T) {
	nodes := []Node{
		{Member: "dead", Zone: "north"},
		{Member: "east1", Zone: "east", Alive: true},
		{Member: "east2", Zone: "east", Alive: true},
		{Member: "west", Zone: "west", Alive: true, Load: 9},
	}
	for _, want := range [][]string{{"east1", "west"}, {"east2", "west"}, {"east1", "west", "east2", "dead"}} {
		if got := Choose(nodes, len(want)); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
