package staging

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

// Each test is named for the rule in doc.go that it steps through.

func TestS1ManyEarlyReceiptsShareOneEntry(t *testing.T) {
	w := newWorld(t)
	l := w.elect(time.Hour)
	l.open()
	l.stage("a", 2)
	expect(t, "a query", l.sees(), "a@2")
	l.stage("b", 3)
	expect(t, "the next query", l.sees(), "a@2", "b@3")
	expect(t, "the log", w.committed(), "a@1")

	l.commitIfNeeded()
	l.commitIfNeeded()
	expect(t, "the log after the commit", w.committed(), "a@2", "b@3")
	if w.entries != 2 || l.Bytes() != 0 {
		t.Fatalf("got %d entries and %d bytes staged, want 2 and 0", w.entries, l.Bytes())
	}
}

func TestS1AClosedShardCommitsBeforeItsReceipt(t *testing.T) {
	w := newWorld(t)
	l := w.elect(0) // which closes the shard in every entry
	for range 3 {
		seq := w.move("a", 1)
		reply := testkit.Must(l.Deliver(t.Context(), w.request(1, seq, seq)))
		if reply.Committed != seq || w.isOpen() {
			t.Fatalf("got %+v and open = %v, want %d committed and closed", reply, w.isOpen(), seq)
		}
	}
}

func TestS1ADeposedLeaderCannotWinTrustWithARepeat(t *testing.T) {
	w := newWorld(t)
	old := w.elect(time.Hour)
	old.open()
	w.elect(time.Hour)
	if reply, err := old.Deliver(t.Context(), w.request(0, 1, 1)); !errors.Is(err, errDeposed) {
		t.Fatalf("got %+v and %v, want a failed commit", reply, err)
	}
}

func TestS1ALeaderThatCannotCommitStopsGivingReceipts(t *testing.T) {
	w := newWorld(t)
	l := w.elect(time.Hour)
	l.open()
	w.elect(time.Hour)
	seq := w.move("b", 1)
	w.changes[seq-1].To.Data = make([]byte, maxStagedBytes)
	for range 3 {
		if _, err := l.Deliver(t.Context(), w.request(1, seq, seq)); !errors.Is(err, errDeposed) {
			t.Fatalf("got %v, want a failed commit", err)
		}
	}
	if got := l.Bytes(); got > 2*maxStagedBytes {
		t.Fatalf("got %d bytes staged, want one copy of the delivery", got)
	}
}

func TestS2ALaterChangeDoesNotPassOneThatWasOnlyStaged(t *testing.T) {
	w := newWorld(t)
	old := w.elect(time.Hour)
	old.open()
	old.stage("b", 2)
	next := w.elect(time.Hour)
	req := w.request(1, w.move("c", 3), 3)
	req.Continues = true
	if reply := testkit.Must(next.Deliver(t.Context(), req)); !reply.Restart {
		t.Fatalf("got %+v, want a restart", reply)
	}
	next.drawAll()
	expect(t, "a query", next.sees(), "a@1", "b@2", "c@3")
}

func TestS3ANewLeaderServesOnlyAfterItsDraw(t *testing.T) {
	w := newWorld(t)
	old := w.elect(time.Hour)
	old.open()
	for i := range 8 {
		old.stage("a", float64(2+i))
	}
	w.log.Restart(1) // the open ranges must come back from the checkpoint
	next := w.elect(time.Hour)
	err := next.AwaitFresh(ended())
	if fault.CodeOf(err) != fault.Unavailable || !strings.Contains(err.Error(), fmt.Sprintf("%016x", theRange)) {
		t.Fatalf("got %v, want Unavailable that names the range", err)
	}
	next.drawAll()
	testkit.OK(t, next.AwaitFresh(ended()))
	expect(t, "a query", next.sees(), "a@9")
}

func TestS3AQueryReadsNothingStagedAfterItsConfirmationBegan(t *testing.T) {
	w := newWorld(t)
	old := w.elect(time.Hour)
	old.open()
	old.stage("b", 1)
	position := old.Position()
	w.elect(time.Hour)
	w.move("a", 2) // which only the successor gets
	seq := w.move("a", 3)
	if _, err := old.Deliver(t.Context(), w.request(0, seq, seq)); err == nil {
		t.Fatal("a deposed leader committed")
	}
	expect(t, "the query", objectsOf(old.view(position)), "a@1", "b@1")
}

func TestS3TheForkIsNeverCheckpointedAndOutlivesACommit(t *testing.T) {
	w := newWorld(t)
	l := w.elect(time.Hour)
	l.open()
	l.stage("a", 2)
	earlier := l.view(l.Position())
	l.commitIfNeeded()
	l.stage("a", 3)
	expect(t, "a query", l.sees(), "a@3")
	expect(t, "an earlier query", objectsOf(earlier), "a@2")
	w.log.Apply(shard.PackBacklog()) // any entry brings a checkpoint
	w.log.Restart(1)
	expect(t, "the state after a crash", w.committed(), "a@2")
}

func TestS3TheForkReportsAndRewindsAStagedCrossing(t *testing.T) {
	w := newWorld(t)
	w.log.Machine.KeepHistory(true)
	l := w.elect(time.Hour)
	l.open()
	l.stage("a", -1)
	view := l.view(l.Position())
	everything := func() func(rtrees.Item) bool { return func(rtrees.Item) bool { return true } }
	if !view.Unsettled(change.Cut{theRange: 1}, everything) || view.Unsettled(change.Cut{theRange: 2}, everything) {
		t.Fatal("want the view unsettled below the crossing, and only there")
	}
	if !testkit.Must(view.Rewind(change.Cut{theRange: 1})) {
		t.Fatal("the history does not reach the cut")
	}
	expect(t, "the rewound view", objectsOf(view), "a@1")
	expect(t, "the next query", l.sees())
}

func TestS4AnIdleRangeIsClosedOnlyAfterItsDraw(t *testing.T) {
	w := newWorld(t)
	old := w.elect(time.Hour)
	old.open()
	old.stage("a", 2)
	next := w.elect(0)
	testkit.OK(t, next.Commit(t.Context()))
	if !w.isOpen() {
		t.Fatal("the shard was closed before the draw")
	}
	next.drawAll()
	next.commitIfNeeded()
	expect(t, "the log", w.committed(), "a@2")

	w.rangeDown = true
	testkit.OK(t, w.elect(0).AwaitFresh(ended())) // a closed shard needs no range
}

func TestS4ARangeStaysOpenWhileAnEntryLeavesSomeOfItsChanges(t *testing.T) {
	w := newWorld(t)
	l := w.elect(time.Hour)
	l.open()
	for _, id := range []string{"b", "c"} {
		seq := w.move(id, 1)
		c := w.changes[seq-1]
		c.To.Data = append(c.To.Data, make([]byte, maxBatchBytes)...)
		l.add(shard.Delivery{Range: theRange, Changes: c.Append(nil)})
	}
	l.config.IdleAfter = 0
	for _, want := range []bool{true, false} {
		testkit.Must(l.commitBatch())
		if w.isOpen() != want {
			t.Fatalf("with %v committed: got open = %v, want %v", w.committed(), w.isOpen(), want)
		}
	}
}

func TestS5AShardFreezesOnlyWithAllThatHadAReceipt(t *testing.T) {
	heir := partition.Shard{ID: 2, Region: partition.Everywhere(1), Replicas: []string{"solo"}}
	for name, freeze := range map[string][]byte{"split": shard.Split([]shard.Heir{{Shard: heir}}), "merge": shard.FreezeForMerge(heir)} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			old := w.elect(time.Hour)
			old.open()
			old.stage("a", 2)
			if result := w.log.Apply(freeze); len(result) == 0 {
				t.Fatal("an open shard froze")
			}
			l := w.elect(time.Hour)
			if _, err := l.Close(ended()); fault.CodeOf(err) != fault.Unavailable {
				t.Fatalf("before the draw: got %v, want Unavailable", err)
			}
			l.drawAll()
			reopen := testkit.Must(l.Close(t.Context()))
			seq := w.move("b", 3) // which must not open the shard again
			testkit.Must(l.Deliver(t.Context(), w.request(2, seq, seq)))
			if result := w.log.Apply(freeze); len(result) > 0 {
				t.Fatal("the closed shard did not freeze")
			}
			reopen()
			expect(t, "the frozen shard", w.committed(), "a@2", "b@3")
			seq = w.move("c", 4)
			if _, err := l.Deliver(t.Context(), w.request(2, seq, seq)); !errors.Is(err, ErrRefused) {
				t.Fatalf("after the freeze: got %v, want a refusal", err)
			}
		})
	}
}

func TestS6ALeaderElectedAgainStartsWithoutItsOldStage(t *testing.T) {
	w := newWorld(t)
	first := w.elect(time.Hour)
	first.open()
	second := w.elect(time.Hour)
	second.drawAll()
	testkit.Must(second.Deliver(t.Context(), w.request(0, 1, 1)))
	second.stage("b", 2)
	first.stage("c", 3) // with a gap

	third := w.elect(time.Hour)
	if err := first.Commit(t.Context()); !errors.Is(err, errDeposed) {
		t.Fatalf("got %v, want a failed commit", err)
	}
	third.drawAll()
	expect(t, "a query", third.sees(), "a@1", "b@2", "c@3")
}
