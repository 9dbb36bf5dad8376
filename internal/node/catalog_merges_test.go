package node

import (
	"testing"

	"github.com/orthant-db/orthant/partition"
)

func TestOnlyShardsThatStaySmallAndSteadyAreMerged(t *testing.T) {
	small := census{fullness: map[uint64]float64{101: 0.2, 102: 0.2}}
	for name, test := range map[string]struct {
		last census
		dead string
		want int
	}{
		"small twice":          {small, "", 1},
		"one was large":        {census{fullness: map[uint64]float64{101: 0.2}}, "", 0},
		"too large together":   {census{fullness: map[uint64]float64{101: 0.2, 102: 0.9}}, "", 0},
		"a replica is offline": {small, "b/1", 0},
	} {
		c := newCatalog()
		c.split()
		weight := mergeWeight(c.View(), allBut(test.dead), test.last, small)
		c.apply(mergeCommands(c.View(), c.collection(), weight, 0)...)
		if got := len(c.collection().Merges); got != test.want {
			t.Errorf("%s: got %d merges, want %d", name, got, test.want)
		}
	}
}

func TestAMergeIsCancelledOnceItIsOverdue(t *testing.T) {
	c := newCatalog()
	c.split()
	weight := func(*partition.Shard) float64 { return 0.2 }
	c.apply(mergeCommands(c.View(), c.collection(), weight, 0)...)
	begun := c.View().Version
	for _, test := range []struct {
		overdue uint64
		want    int
	}{{begun - 1, 1}, {begun, 0}} {
		c.apply(mergeCommands(c.View(), c.collection(), weight, test.overdue)...)
		if got := len(c.collection().Merges); got != test.want {
			t.Errorf("begun at %d, overdue up to %d: got %d merges, want %d", begun, test.overdue, got, test.want)
		}
	}
}
