package directory

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/orthant-db/orthant/internal/change"
	"github.com/orthant-db/orthant/internal/testkit"
	"github.com/orthant-db/orthant/internal/testkit/solo"
	"github.com/orthant-db/orthant/internal/wire"
	"github.com/orthant-db/orthant/rtrees"
)

func start(t *testing.T) *solo.Replica[*Machine] {
	return solo.Start(t, Seed(1, []string{solo.Member}, solo.Member), math.MaxInt64, Open)
}

func write(r *solo.Replica[*Machine], w Write) Outcome {
	return *testkit.Must(wire.Decode[Outcome](r.Apply(w.Encode())))
}

func TestARangeAgreesWithAMapThroughCheckpointsAndRestarts(t *testing.T) {
	r, random := start(t), rand.New(rand.NewPCG(3, 4))
	model, seq := map[string]Location{}, uint64(0)
	var outbox []change.Change
	for step := range 600 {
		id := fmt.Sprint(random.IntN(20))
		it := rtrees.Item{ID: id, Data: []byte{}}
		if random.IntN(4) > 0 {
			it.Box = rtrees.Point(random.Float64())
		}
		w := Write{Session: uint64(step % 3), Number: uint64(step + 1), Items: wire.AppendItem(nil, it), Count: 1, Fenced: uint64(step)}
		old, want := model[id], Outcome{Status: Written, Span: Span{seq + 1, seq + 1}}
		switch guess := old.Version + uint64(random.IntN(2)); {
		case step%5 == 0 && guess != old.Version:
			w.If.In, want = []uint64{guess}, Outcome{Status: Refused}
		case old.Version == 0 && it.Box.Min == nil:
			want = Outcome{Status: Missing}
		default:
			seq++
			outbox = append(outbox, change.Change{Seq: seq, From: old.Box, To: it, Fenced: w.Fenced})
			if model[id] = (Location{Version: seq, Box: it.Box}); it.Box.Min == nil {
				delete(model, id)
			}
		}
		got := write(r, w)
		if step%60 == 59 {
			r.Restart([]int64{1, 2000, math.MaxInt64}[step/60%3])
		}
		if again := write(r, w); got != want || again != want {
			t.Fatalf("step %d gave %v and then %v, want %v", step, got, again, want)
		}
		if step%7 == 0 {
			var delivered []uint64
			outbox = slices.DeleteFunc(outbox, func(c change.Change) bool {
				return random.IntN(3) > 0 && func() bool { delivered = append(delivered, c.Seq); return true }()
			})
			r.Apply(EncodeDelivered(delivered))
		}

		at := testkit.Must(r.Machine.Locate(id))
		pending := slices.ContainsFunc(outbox, func(c change.Change) bool { return c.Seq == model[id].Version })
		if at.Version != model[id].Version || !reflect.DeepEqual(at.Box, model[id].Box) || (at.Item != nil) != pending {
			t.Fatalf("step %d: %s is at %v, want %v", step, id, at, model[id])
		}
		if got, last := r.Machine.Outbox(0); last != seq || len(got)+len(outbox) > 0 && !reflect.DeepEqual(got, outbox) {
			t.Fatalf("step %d: the outbox is\n%v, want\n%v", step, got, outbox)
		}
	}
}

func TestALateCopyOfAnAbandonedWriteDoesNothing(t *testing.T) {
	r, item := start(t), wire.AppendItem(nil, rtrees.Item{ID: "a", Box: rtrees.Point(1)})
	write(r, Write{Session: 1, Number: 2, Items: item, Count: 1})
	if got := write(r, Write{Session: 1, Number: 1, Items: item, Count: 1}); got.Status != Abandoned {
		t.Fatalf("got %v", got)
	}
}

func TestTheLargestWritesFitInCheckpoints(t *testing.T) {
	r, n := start(t), 0
	for range 16 {
		var items []byte
		for range MaxWriteItems {
			n++
			items = wire.AppendItem(items, rtrees.Item{ID: fmt.Sprint(n), Box: rtrees.Point(1)})
		}
		write(r, Write{Session: 1, Number: uint64(n), Items: items, Count: MaxWriteItems})
	}
	r.Restart(math.MaxInt64)
	if at := testkit.Must(r.Machine.Locate("77")); at.Version != 77 || r.Stored(entryTag) < n/2 {
		t.Fatalf("got %v, with %d entries stored", at, r.Stored(entryTag))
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
