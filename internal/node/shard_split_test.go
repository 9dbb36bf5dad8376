package node

import (
	"maps"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
)

func TestLivingNodesTakeTurnsToLeadTheHeirs(t *testing.T) {
	leads := map[string]int{}
	for _, heir := range newHeirs(make([]partition.Region, 6), abc, allBut("b/1")) {
		leads[heir.First]++
		if !slices.Equal(heir.Shard.Replicas, abc) {
			t.Errorf("got the replicas %v, want the parent's, %v", heir.Shard.Replicas, abc)
		}
	}
	if want := map[string]int{"a/1": 3, "c/1": 3}; !maps.Equal(leads, want) {
		t.Errorf("got the leads %v, want %v", leads, want)
	}
}

func TestAStuckSplitHoldsUpAnotherOnlyForItsTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turns := newSplitTurns()
		began := time.Now()
		testkit.Must(turns.take(t.Context()))() // one that ends costs the others nothing
		for range largeSplits {
			defer testkit.Must(turns.take(t.Context()))()
		}
		if got := time.Since(began); got != 0 {
			t.Errorf("a free turn took %v, want no wait", got)
		}
		defer testkit.Must(turns.take(t.Context()))()
		if got := time.Since(began); got != longestTurn {
			t.Errorf("got a turn after %v, want %v", got, longestTurn)
		}
	})
}
