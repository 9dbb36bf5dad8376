package courier

import (
	"context"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// These tests step through the rules of internal/node/staging, and answer each call by hand.

// A call is a batch that waits for its receipt.
type call struct {
	shard   uint64
	sent    sent
	receipt chan Receipt
}

// sent is a Batch with only the numbers of its changes.
type sent struct {
	seqs              []uint64
	term              uint64
	continues, commit bool
}

type steppedWorld struct {
	*world
	t     *testing.T
	calls map[uint64]chan call // by shard
}

func newSteppedWorld(t *testing.T) *steppedWorld {
	w := &steppedWorld{world: new(world), t: t, calls: map[uint64]chan call{1: make(chan call), 2: make(chan call), 3: make(chan call)}}
	shards := []partition.Shard{stretch(1, 1, math.Inf(-1), 0), stretch(2, 1, 0, math.Inf(1))}
	w.Courier = New(t.Context(), Config{
		Shards: func() *partition.Map { return testkit.Must(partition.Build(partition.Everywhere(1), shards)) },
		Outbox: func(after uint64) ([]*change.Change, uint64) { return w.outbox[after:], uint64(len(w.outbox)) },
		Send: func(ctx context.Context, to *partition.Shard, b Batch) (Receipt, error) {
			c := call{shard: to.ID, sent: sent{term: b.Term, continues: b.Continues, commit: b.Commit}, receipt: make(chan Receipt, 1)}
			for _, each := range b.Changes {
				c.sent.seqs = append(c.sent.seqs, each.Seq)
			}
			select {
			case w.calls[to.ID] <- c:
			case <-ctx.Done():
			}
			select {
			case receipt := <-c.receipt:
				return receipt, nil
			case <-ctx.Done():
				return Receipt{}, ctx.Err()
			}
		},
	})
	t.Cleanup(w.Wait)
	return w
}

// expect takes the next call to a shard.
func (w *steppedWorld) expect(shard uint64, want sent) call {
	w.t.Helper()
	c := <-w.calls[shard]
	if !reflect.DeepEqual(c.sent, want) {
		w.t.Fatalf("shard %d: got %+v, want %+v", shard, c.sent, want)
	}
	return c
}

func (w *steppedWorld) write(id string, from, to float64) {
	w.move(id, from, to)
	w.Pull()
}

func (w *steppedWorld) awaitReceipt(seq uint64) {
	w.t.Helper()
	if !w.Await(w.t.Context(), seq, seq) {
		w.t.Fatalf("change %d had no receipt", seq)
	}
}

func (w *steppedWorld) hasReceipt(seq uint64) bool {
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	return w.Await(ended, seq, seq)
}

func (w *steppedWorld) expectCommitted(want ...uint64) {
	w.t.Helper()
	if got := w.Committed(); !slices.Equal(got, want) {
		w.t.Fatalf("got %v committed, want %v", got, want)
	}
}

// withStagedChange has change 1 committed in shard 2, and change 2 staged there in term 5.
func withStagedChange(t *testing.T) *steppedWorld {
	w := newSteppedWorld(t)
	w.write("a", math.NaN(), 1)
	w.expect(2, sent{seqs: []uint64{1}}).receipt <- Receipt{Term: 5, Committed: 1}
	w.awaitReceipt(1)
	w.write("a", 1, 2)
	w.expect(2, sent{seqs: []uint64{2}, term: 5}).receipt <- Receipt{Term: 5, Committed: 1}
	w.awaitReceipt(2)
	w.expectCommitted(1)
	return w
}

func TestR1ADrawDoesNotMakeItsTermTrusted(t *testing.T) {
	w := newSteppedWorld(t)
	w.NoteDraw(2, 5)
	w.write("a", math.NaN(), 1)
	w.expect(2, sent{seqs: []uint64{1}})
}

func TestR2AReceiptOnItsWayDuringADrawDoesNotCount(t *testing.T) {
	w := withStagedChange(t)
	w.write("a", 2, 3)
	late := w.expect(2, sent{seqs: []uint64{3}, term: 5, continues: true})
	w.NoteDraw(2, 6)
	late.receipt <- Receipt{Term: 5, Committed: 1}
	again := w.expect(2, sent{seqs: []uint64{2, 3}})
	if w.hasReceipt(3) {
		t.Fatal("the deposed leader's receipt counted")
	}
	again.receipt <- Receipt{Term: 6, Committed: 3}
	w.awaitReceipt(3)
	w.expectCommitted(2, 3)
}

func TestR2ADrawCountsAlsoWhileTheShardHasNoLane(t *testing.T) {
	w := newSteppedWorld(t)
	w.write("a", math.NaN(), 1)
	w.expect(2, sent{seqs: []uint64{1}}).receipt <- Receipt{Term: 5, Committed: 1}
	w.awaitReceipt(1)
	w.NoteDraw(2, 6)
	w.write("a", 1, 2)
	w.expect(2, sent{seqs: []uint64{2}})
}

func TestANewTermGetsAllThatIsNotCommitted(t *testing.T) {
	w := withStagedChange(t)
	w.write("a", 2, 3)
	w.expect(2, sent{seqs: []uint64{3}, term: 5, continues: true}).receipt <- Receipt{Term: 6, Restart: true}
	w.expect(2, sent{seqs: []uint64{2, 3}})
}

func TestR4ACutNeedsReceiptsAndADrainCommits(t *testing.T) {
	w := withStagedChange(t)
	if seq, behind := w.Settle(t.Context(), time.Minute); seq != 2 || behind != nil {
		t.Fatalf("got a cut at %d but for %v, want one at 2", seq, behind)
	}
	if _, behind := w.Drain(t.Context(), time.Millisecond); len(behind) != 1 {
		t.Fatalf("got %v behind, want the shard that has not committed", behind)
	}
	w.expect(2, sent{term: 5, continues: true, commit: true}).receipt <- Receipt{Term: 5, Committed: 2}
	if _, behind := w.Drain(t.Context(), time.Minute); behind != nil {
		t.Fatalf("got %v behind, want none", behind)
	}
	w.expectCommitted(2)
}

func TestR4AShardThatGivesReceiptsAndNeverCommitsIsStuck(t *testing.T) {
	w := withStagedChange(t)
	since := time.Now()
	w.write("a", 2, 3)
	w.expect(2, sent{seqs: []uint64{3}, term: 5, continues: true}).receipt <- Receipt{Term: 5, Committed: 1}
	w.awaitReceipt(3)
	if w.Stuck([]rtrees.Item{{ID: "b", Box: rtrees.Point(5)}}, time.Since(since)) == nil {
		t.Fatal("a receipt counted as progress")
	}
}

func TestR4AChangeIsForgottenOnlyAfterItsObjectsEarlierOnes(t *testing.T) {
	w := withStagedChange(t)
	w.write("a", 2, -1)
	w.expect(1, sent{seqs: []uint64{3}}).receipt <- Receipt{Term: 9, Committed: 3}
	w.expect(2, sent{seqs: []uint64{3}, term: 5, continues: true}).receipt <- Receipt{Term: 5, Committed: 1}
	w.awaitReceipt(3)
	w.write("a", -1, -2)
	w.expect(1, sent{seqs: []uint64{4}, term: 9}).receipt <- Receipt{Term: 9, Committed: 4}
	w.awaitReceipt(4)
	w.expectCommitted()

	w.Poll()
	w.Poll() // the lane has now been quiet for a whole round, and asks
	w.expect(2, sent{term: 5, continues: true}).receipt <- Receipt{Term: 5, Committed: 3}
	w.awaitAll(t.Context(), committed, 4, time.Minute)
	w.expectCommitted(2, 3, 4)
}

func TestAnHeirGetsWhatWasOnlyStagedAndEarnsItsOwnTrust(t *testing.T) {
	for name, low := range map[string]float64{"split": 0, "merge": math.Inf(-1)} {
		t.Run(name, func(t *testing.T) {
			w := withStagedChange(t)
			w.write("a", 2, 3)
			heirs := []partition.Shard{stretch(3, 2, low, math.Inf(1))}
			w.expect(2, sent{seqs: []uint64{3}, term: 5, continues: true}).receipt <- Receipt{Heirs: heirs}
			first := w.expect(3, sent{seqs: []uint64{2, 3}})
			if !w.hasReceipt(2) || w.hasReceipt(3) {
				t.Fatal("want a receipt for change 2 alone")
			}
			w.expectCommitted()
			first.receipt <- Receipt{Term: 2, Committed: 3}
			w.awaitReceipt(3)
			w.expectCommitted(2, 3)
		})
	}
}
