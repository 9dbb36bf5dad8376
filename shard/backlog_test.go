package shard

import (
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// deferred returns a delivery for the backlog, whatever the time.
func (f *fixture) deferred(n, ids int) []byte {
	f.Machine.read.until.Store(0)
	f.bulk = true
	return f.move(n, ids, -0.2)
}

func TestABacklogOutlastsCheckpointsAndRestarts(t *testing.T) {
	f := newFixture(t, always)
	for round := range 40 {
		sent := f.deferred([]int{5, 300, 4000}[f.random.IntN(3)], 9000)
		f.Apply(sent)
		old, then := f.Machine.View(), maps.Clone(f.at)
		f.Apply(sent)
		if !old.HasBacklog() {
			t.Fatalf("round %d: got no backlog, want the changes deferred", round)
		}
		if round%4 == 3 {
			f.Apply(PackBacklog())
			f.Apply(f.deferred(1, 9000))
		}
		f.check(old, then)
		old.Release()
		if round%7 == 0 {
			f.Restart([]int64{never, always}[round%2])
		}
		f.checkNow()
	}
	f.Restart(always)
	f.Machine.NoteRead()
	testkit.Eventually(t, func() error {
		f.Apply(f.move(1, 9000, 0))
		if got := f.Stored(chunkTag); got > 0 {
			return fmt.Errorf("got %d stored chunks, want 0", got)
		}
		return nil
	})
	if v := f.Machine.View(); v.HasBacklog() || v.bytes != dataBytes(testkit.Must(v.Tree.Items())) {
		t.Fatalf("a shard that is read has a backlog, or miscounts %d bytes", v.bytes)
	}
}

func TestADeferredChangeCannotBeRewound(t *testing.T) {
	f := newFixture(t, never)
	f.Machine.KeepHistory(true)
	f.Apply(f.deferred(10, 10))
	f.Apply(PackBacklog())
	if testkit.Must(f.Machine.View().Rewind(change.Cut{source: 5})) || !testkit.Must(f.Machine.View().Rewind(change.Cut{source: 10})) {
		t.Fatal("it rewound into the backlog, or not to its end")
	}
}

func TestALargeShardPutsOffItsSplitDuringALoad(t *testing.T) {
	f := newFixture(t, never)
	f.Machine.identity.Definition.ShardObjects = minOverfilled
	due := func() bool {
		v := f.Machine.View()
		defer v.Release()
		return new(Splitter).Due(v)
	}
	f.bulk = true
	f.Apply(f.move(minOverfilled*3/2, 1<<30, 0))
	f.Machine.loaded.renew(time.Hour)
	if due() {
		t.Error("a split is due at 1.5 times the limit, during a load")
	}
	f.Machine.loaded.until.Store(0)
	if !due() {
		t.Error("no split is due at 1.5 times the limit, after a load")
	}
	f.Machine.loaded.renew(time.Hour)
	f.Apply(f.move(minOverfilled, 1<<30, 0))
	if !due() {
		t.Error("no split is due at 2.5 times the limit, during a load")
	}
}
