package courier

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

func stretch(id, epoch uint64, low, high float64) partition.Shard {
	return partition.Shard{ID: id, Epoch: epoch, Region: partition.Region{Min: []float64{low}, Max: []float64{high}}}
}

// world has shard 1 below zero and shard 2 from zero up.
type world struct {
	*Courier
	mu       sync.Mutex
	outbox   []*change.Change
	down     uint64
	heirs    map[uint64][]partition.Shard
	received map[uint64][]uint64
}

func newWorld(t *testing.T) *world {
	w := &world{received: map[uint64][]uint64{}, heirs: map[uint64][]partition.Shard{}}
	shards := []partition.Shard{stretch(1, 1, math.Inf(-1), 0), stretch(2, 1, 0, math.Inf(1))}
	w.Courier = New(t.Context(), Config{
		Shards: func() *partition.Map { return testkit.Must(partition.Build(partition.Everywhere(1), shards)) },
		Outbox: func(after uint64) ([]*change.Change, uint64) { return w.outbox[after:], uint64(len(w.outbox)) },
		Send: func(_ context.Context, to *partition.Shard, batch Batch) (Receipt, error) {
			w.mu.Lock()
			defer w.mu.Unlock()
			if to.ID == w.down {
				return Receipt{}, errors.New("down")
			}
			if w.heirs[to.ID] == nil {
				for _, c := range batch.Changes {
					w.received[to.ID] = append(w.received[to.ID], c.Seq)
				}
			}
			return Receipt{Heirs: w.heirs[to.ID]}, nil
		},
	})
	t.Cleanup(w.Wait)
	return w
}

// move commits a change. NaN is nowhere.
func (w *world) move(id string, from, to float64) {
	c := &change.Change{Seq: uint64(len(w.outbox) + 1), To: rtrees.Item{ID: id, Box: rtrees.Point(to)}}
	if !math.IsNaN(from) {
		c.From = rtrees.Point(from)
	}
	if math.IsNaN(to) {
		c.To.Box = rtrees.Box{}
	}
	for _, earlier := range w.outbox {
		if earlier.To.ID == id && c.Removes() {
			c.Prior = earlier.Seq
		}
	}
	w.outbox = append(w.outbox, c)
}

func TestAShardThatIsDownHoldsUpOnlyItsOwnObjects(t *testing.T) {
	w := newWorld(t)
	w.down = 1
	w.move("crosser", -1, 1)
	w.move("crosser", 1, 2) // its old copy is still in shard 1
	w.move("bystander", math.NaN(), 3)
	if !w.Await(t.Context(), 3, 3) {
		t.Fatal("the bystander was not delivered")
	}
	if got := w.Committed(); !slices.Equal(got, []uint64{3}) {
		t.Fatalf("delivered %v", got)
	}
	if seq, behind := w.Settle(t.Context(), time.Millisecond); seq != 3 || len(behind) != 1 || behind[0].Max[0] != 0 {
		t.Fatalf("settled at %d but for %v", seq, behind)
	}

	for id, want := range map[string]bool{"crosser": true, "bystander": false} {
		if got := w.Stuck([]rtrees.Item{{ID: id, Box: rtrees.Point(5)}}, 0) != nil; got != want {
			t.Errorf("%s: stuck is %v", id, got)
		}
	}

	w.mu.Lock()
	w.down = 0
	w.mu.Unlock()
	if !w.Await(t.Context(), 1, 3) || !slices.Equal(w.Committed(), []uint64{1, 2}) {
		t.Fatal("the crosser was not delivered in order")
	}
	if _, behind := w.Settle(t.Context(), time.Minute); behind != nil || len(w.inFlight.parcels) > 0 {
		t.Fatalf("something is left: %v", behind)
	}
}

func TestAnIDWrittenAnewWaitsForItsDeletion(t *testing.T) {
	w := newWorld(t)
	w.down = 1
	w.move("a", -1, math.NaN())
	w.move("a", math.NaN(), 1)
	w.move("b", math.NaN(), 1)
	if !w.Await(t.Context(), 3, 3) || !slices.Equal(w.Committed(), []uint64{3}) {
		t.Fatal("the new object was acknowledged beside the old")
	}
	w.mu.Lock()
	w.down = 0
	w.mu.Unlock()
	if !w.Await(t.Context(), 2, 2) || len(w.inFlight.deleted) > 0 {
		t.Fatal("it was not delivered, or its deletion is still listed")
	}
}

func TestHeirsGetWhatTheirParentRefused(t *testing.T) {
	w := newWorld(t)
	w.heirs[2] = []partition.Shard{stretch(3, 2, 0, 10), stretch(4, 2, 10, math.Inf(1))}
	w.move("a", math.NaN(), 5)
	w.move("a", 5, 15)
	w.move("a", 15, -5)
	if !w.Await(t.Context(), 1, 3) {
		t.Fatal("not delivered")
	}
	for id, want := range map[uint64][]uint64{1: {3}, 2: nil, 3: {1, 2}, 4: {2, 3}} {
		if !slices.Equal(w.received[id], want) {
			t.Errorf("shard %d got %v, want %v", id, w.received[id], want)
		}
	}
}

func TestTheLanesOfMergedShardsBecomeOneInOrder(t *testing.T) {
	w := newWorld(t)
	w.down, w.heirs[2] = 1, []partition.Shard{stretch(3, 2, math.Inf(-1), math.Inf(1))}
	w.move("a", math.NaN(), -1)
	w.move("b", math.NaN(), 1)
	w.move("a", -1, 2)
	w.move("c", math.NaN(), -3)
	if !w.Await(t.Context(), 1, 4) || !slices.Equal(w.received[3], []uint64{1, 2, 3, 4}) || len(w.inFlight.parcels)+len(w.lanes) > 0 {
		t.Fatalf("the heir got %v", w.received[3])
	}
}
