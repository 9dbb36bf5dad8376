package node

import (
	"slices"
	"testing"

	"github.com/orthant-db/orthant/internal/directory/courier"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

func TestABoundIsWidenedAgainOnlyForAShardThatItsAdmissionDidNotSee(t *testing.T) {
	far := []*change.Change{{To: rtrees.Item{Box: rtrees.Point(50)}, BoundsVersion: 10}}
	for listed, want := range map[uint64]bool{0: true, 9: false, 10: false, 11: true} {
		s := &partition.Shard{Region: partition.Everywhere(1), Bound: partition.BoundOf(rtrees.Item{Box: rtrees.Point(1)}), Listed: listed}
		if got := boundToWiden(s, far) != nil; got != want {
			t.Errorf("listed at %d: got needs widening = %v, want %v", listed, got, want)
		}
	}
}

func TestAChangeToTheUnlistedHeirOfAMergeWidensItsPart(t *testing.T) {
	at := func(x float64) partition.Bound { return partition.BoundOf(rtrees.Item{Box: rtrees.Point(x)}) }
	low, high := partition.Everywhere(1), partition.Everywhere(1)
	low.Max[0], high.Min[0] = 5, 5
	parts := testkit.Must(partition.Build(partition.Everywhere(1), []partition.Shard{
		{ID: 1, Epoch: 1, Region: low, Bound: at(1), Listed: 11},
		{ID: 2, Epoch: 1, Region: high, Bound: at(9), Listed: 11},
	}))
	heir := &partition.Shard{ID: 3, Epoch: 2, Region: partition.Everywhere(1), Bound: at(1).Union(at(9))}
	between := []*change.Change{{To: rtrees.Item{Box: rtrees.Point(6)}, BoundsVersion: 10}}
	if needs, known := boundsToWiden(parts, heir, between); !known || len(needs) != 1 || needs[0].ID != 2 {
		t.Errorf("got %+v and known = %v, want shard 2 alone and true", needs, known)
	}
	heir.Epoch++
	if _, known := boundsToWiden(parts, heir, between); known {
		t.Error("a map that is two steps old was trusted")
	}
}

func TestADrawGivesARegionsChangesInBatches(t *testing.T) {
	region := partition.Everywhere(1)
	region.Min[0] = 0
	half := make([]byte, courier.MaxBatchBytes/2)
	outbox := []*change.Change{
		{Seq: 1, To: rtrees.Item{Box: rtrees.Point(1), Data: half}},
		{Seq: 2, To: rtrees.Item{Box: rtrees.Point(-1), Data: half}},
		{Seq: 3, From: rtrees.Point(1), To: rtrees.Item{Box: rtrees.Point(-1)}},
		{Seq: 4, To: rtrees.Item{Box: rtrees.Point(2), Data: half}},
	}
	changes, next := changesToDraw(outbox, region)
	if !slices.Equal(changes, []*change.Change{outbox[0], outbox[2]}) || next != 3 {
		t.Fatalf("got %d changes and next = %d, want changes 1 and 3, and 3", len(changes), next)
	}
	changes, next = changesToDraw(outbox[3:], region)
	if len(changes) != 1 || next != 0 {
		t.Fatalf("got %d changes and next = %d, want the last one and 0", len(changes), next)
	}
}
