package directory

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/directory/ids"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/internal/test/testkit/solo"
	"github.com/orthant-db/orthant/rtrees"
)

func start(t *testing.T) *solo.Replica[*Machine] {
	return solo.Start(t, Seed(1, Span{0, math.MaxUint64}, []string{solo.Member}, solo.Member), math.MaxInt64,
		func(records *store.Space, root []byte) (*Machine, error) {
			return Open(records, root, ids.NewCache(1<<20), func() {})
		})
}

func point(id string, x float64) rtrees.Item {
	return rtrees.Item{ID: id, Box: rtrees.Point(x), Data: make([]byte, object.BareBytes)}
}

func write(r *solo.Replica[*Machine], w Write) Outcome {
	return *testkit.Must(wire.Decode[Outcome](r.Apply(w.Encode())))
}

func TestARangeAgreesWithAMapThroughCheckpointsAndRestarts(t *testing.T) {
	r, random := start(t), rand.New(rand.NewPCG(3, 4))
	model, seq := map[string]Location{}, uint64(0)
	var outbox []*change.Change
	for step := range 600 {
		id := fmt.Sprint(random.IntN(20))
		it := rtrees.Item{ID: id, Data: []byte{}}
		if random.IntN(4) > 0 {
			it = point(id, random.Float64())
		}
		w := Write{Session: uint64(step % 3), Number: uint64(step + 1), Items: wire.AppendItem(nil, it), Count: 1, BoundsVersion: uint64(step)}
		old, want := model[id], Outcome{Status: Written, Span: Span{seq + 1, seq + 1}}
		switch guess := old.Version + uint64(random.IntN(2)); {
		case step%5 == 0 && guess != old.Version:
			w.If.In, want = []uint64{guess}, Outcome{Status: Refused}
		case old.Version == 0 && it.Box.Min == nil:
			want = Outcome{Status: Missing}
		default:
			seq++
			if it.Box.Min != nil {
				object.SetVersion(it.Data, seq)
			}
			outbox = append(outbox, &change.Change{Seq: seq, From: old.Box, To: it, Prior: old.Version, BoundsVersion: w.BoundsVersion})
			model[id] = Location{Version: seq, Box: it.Box}
			if it.Box.Min == nil {
				delete(model, id)
			}
		}
		got := write(r, w)
		if step%60 == 59 {
			r.Restart([]int64{1, 2000, math.MaxInt64}[step/60%3])
		}
		if again := write(r, w); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(again, want) {
			t.Fatalf("step %d gave %v and then %v, want %v", step, got, again, want)
		}
		if step%7 == 0 {
			var delivered []uint64
			outbox = slices.DeleteFunc(outbox, func(c *change.Change) bool {
				return random.IntN(3) > 0 && func() bool { delivered = append(delivered, c.Seq); return true }()
			})
			r.Apply(EncodeDelivered(delivered))
		}

		at := testkit.Must(r.Machine.Locate(id))
		pending := slices.ContainsFunc(outbox, func(c *change.Change) bool { return c.Seq == model[id].Version })
		if at.Version != model[id].Version || !reflect.DeepEqual(at.Box, model[id].Box) || (at.Item != nil) != pending {
			t.Fatalf("step %d: %s is at %v, want %v", step, id, at, model[id])
		}
		if got, last := r.Machine.Outbox(0); last != seq || len(got)+len(outbox) > 0 && !reflect.DeepEqual(got, outbox) {
			t.Fatalf("step %d: the outbox is\n%v, want\n%v", step, got, outbox)
		}
	}
}

func TestALateCopyOfAnAbandonedWriteDoesNothing(t *testing.T) {
	r, item := start(t), wire.AppendItem(nil, point("a", 1))
	write(r, Write{Session: 1, Number: 2, Items: item, Count: 1})
	if got := write(r, Write{Session: 1, Number: 1, Items: item, Count: 1}); got.Status != Abandoned {
		t.Fatalf("got %v", got)
	}
}

func TestASplitHandsHalfTheIdsToAChild(t *testing.T) {
	r, batch := start(t), Write{Session: 1, Number: 1, Count: 1000}
	for i := range batch.Count {
		batch.Items = wire.AppendItem(batch.Items, point(fmt.Sprint(i), float64(i)))
	}
	first, child := write(r, batch), Child{ID: 2, Replicas: []string{solo.Member}}
	r.Apply(EncodeSplit(child, 999))
	if got := r.Machine.Children(); got != nil {
		t.Fatalf("a split with a change undelivered: got children %v, want none", got)
	}
	r.Apply(EncodeSplit(child, 1000))
	r.Apply(EncodeSplit(Child{ID: 3}, 1000)) // not before the first is released
	r.Restart(1)
	if got := write(r, batch); !reflect.DeepEqual(got, first) {
		t.Fatalf("a retry from before the split: got %v, want %v", got, first)
	}
	batch.Number++
	if got := write(r, batch).Status; got != Elsewhere || len(r.Machine.Children()) != 1 {
		t.Fatalf("a write of the child's ids: got status %d and %d children, want %d and 1", got, len(r.Machine.Children()), Elsewhere)
	}
	testkit.OK(t, r.Machine.SeedChild(func(*Child) bool { return true }, r.Host.Create))
	r.Apply(EncodeRelease(3))
	if r.Machine.Unreleased() == nil {
		t.Fatalf("the release of another child: got no unreleased child, want %d", child.ID)
	}
	r.Apply(EncodeRelease(child.ID))
	r.Restart(1)
	born := r.Host.Group(consensus.GroupID(child.ID)).Machine().(*Machine)
	for i := range batch.Count {
		owner, other := r.Machine, born
		if Hash(fmt.Sprint(i)) > math.MaxUint64/2 {
			owner, other = other, owner
		}
		if at := testkit.Must(owner.Locate(fmt.Sprint(i))); at.Version != uint64(i+1) || testkit.Must(other.Locate(fmt.Sprint(i))).Version != 0 {
			t.Fatalf("%d is at %+v", i, at)
		}
	}
	if _, seq := born.Outbox(0); seq != 1000 || born.Count() < 400 || born.Count() > 600 {
		t.Fatalf("the child starts at %d with %d ids", seq, born.Count())
	}
}

func TestTheIdlestSessionsAreForgotten(t *testing.T) {
	var s sessions
	for id := range uint64(3 * maxSessions) {
		s.remember(&Write{Session: id, Number: 1}, Outcome{})
		s.remember(&Write{Session: 0, Number: id}, Outcome{})
	}
	if _, busy := s.Last[0]; !busy || len(s.Last) > maxSessions {
		t.Fatalf("%d sessions are kept", len(s.Last))
	}
}

func TestTheHashIsFixed(t *testing.T) {
	if got := Hash("a"); got != 0xd24ec4f1a98c6e5b {
		t.Fatalf("got %x: stored ids would be looked for in the wrong range", got)
	}
}

func TestPackedFormsKeepEveryField(t *testing.T) {
	testkit.RoundTrips[command](t)
	testkit.RoundTrips[Outcome](t)
}
