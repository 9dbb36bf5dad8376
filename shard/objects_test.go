package shard

import (
	"context"
	"testing"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/rtrees"
)

// asBatch returns a delivery's changes in a command of format 2.
func asBatch(delivery []byte) []byte {
	cmd := testkit.Must(wire.Unseal[command]("a delivery", firstFormat, delivery))
	return wire.Seal(batchFormat, &batch{Deliveries: []Delivery{{Range: cmd.Range, Changes: cmd.Changes}}, Defer: cmd.Defer})
}

func leafCount(t *testing.T, m *Machine) int {
	v := m.View()
	defer v.Release()
	var stats rtrees.Stats
	for _, err := range v.Tree.Search(context.Background(), rtrees.Selection{Stats: &stats}) {
		testkit.OK(t, err)
	}
	return stats.Leaves
}

func TestOnlyAShardThatTakesBatchesPacksWithRoom(t *testing.T) {
	formats := map[int]func([]byte) []byte{63: func(delivery []byte) []byte { return delivery }, 57: asBatch}
	for perLeaf, inFormat := range formats {
		f := newFixture(t, never)
		f.Apply(inFormat(f.deferred(5000, 1<<30)))
		f.Apply(PackBacklog())
		count := int(f.Machine.tree.Snapshot().Summary().Count)
		if got, want := leafCount(t, f.Machine), (count+perLeaf-1)/perLeaf; got != want {
			t.Errorf("%d objects are in %d leaves, want %d of %d", count, got, want, perLeaf)
		}
		f.checkNow()
	}
}

func TestBatchesMoveObjectsInTheTreeAndInTheBacklog(t *testing.T) {
	f := newFixture(t, always)
	for round := range 12 {
		f.Apply(asBatch(f.deferred([]int{20, 3000}[round%2], 2000)))
		f.checkNow()
		f.Machine.NoteRead()
		f.Apply(asBatch(f.move(300, 2000, -0.2)))
		f.checkNow()
	}
	v := f.Machine.View()
	defer v.Release()
	if want := dataBytes(testkit.Must(v.Tree.Items())); v.bytes != want {
		t.Fatalf("the shard counts %d bytes of data, want %d", v.bytes, want)
	}
}
