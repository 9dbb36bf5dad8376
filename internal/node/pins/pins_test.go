package pins

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/base/admit"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/internal/test/testkit/solo"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

func newShard(t *testing.T) *shard.Machine { return newShardOf(t, 0) }

func newShardOf(t *testing.T, collection uint64) *shard.Machine {
	identity := shard.Identity{
		Collection: collection,
		Definition: testkit.Must(schema.Parse(nil)),
		Shard:      partition.Shard{Region: partition.Everywhere(2), Replicas: []string{solo.Member}},
	}
	return solo.Start(t, shard.Seed(identity), math.MaxInt64, func(records *store.Space, root []byte) (*shard.Machine, error) {
		return shard.Open(records, root, rtrees.NewCache(1<<20), func() {})
	}).Machine
}

func tableFor(pins int64) *Table {
	return NewTable(admit.New(admit.Config{Lanes: []admit.Lane{{Capacity: pins * pinBytes}}}))
}

func TestOneLeaseMayPinAnyNumberAndOthersAreRefusedUntilItEnds(t *testing.T) {
	view := newShard(t).View()
	p := tableFor(2)
	for group := range uint64(5) {
		if err := p.Put(1, group, 1, view); err != nil {
			t.Fatalf("pin %d of the only lease: got %v, want none", group, err)
		}
	}
	if err := p.Put(2, 0, 1, view); fault.CodeOf(err) != fault.Overloaded {
		t.Errorf("another lease: got %v, want overloaded", err)
	}
	p.end(1)
	if err := p.Put(2, 0, 1, view); err != nil {
		t.Errorf("after the first has ended: got %v, want none", err)
	}
}

func TestOneCollectionLeavesHalfOfThePinsToOthers(t *testing.T) {
	greedy, other := newShardOf(t, 1).View(), newShardOf(t, 2).View()
	p := tableFor(4)
	testkit.OK(t, errors.Join(p.Put(1, 7, 1, greedy), p.Put(2, 7, 1, greedy)))
	if err := p.Put(3, 7, 1, greedy); fault.CodeOf(err) != fault.Overloaded {
		t.Errorf("past half of the pins: got %v, want overloaded", err)
	}
	if err := p.Put(4, 8, 1, other); err != nil {
		t.Errorf("another collection: got %v, want none", err)
	}
	p.end(1)
	if err := p.Put(3, 7, 1, greedy); err != nil {
		t.Errorf("after one of its leases has ended: got %v, want none", err)
	}
}

func TestALatePinDoesNotReplaceThatOfALaterAttempt(t *testing.T) {
	m := newShard(t)
	first, second := m.View(), m.View()
	first.Tree = nil

	p := tableFor(1)
	if err := errors.Join(p.Put(1, 7, 2, second), p.Put(1, 7, 1, first)); err != nil {
		t.Fatal(err)
	}
	if got := testkit.Must(p.Get(1, 7)); got.Tree != second.Tree {
		t.Error("the earlier attempt won")
	}
	if now := time.Now(); !p.InUse(now) || p.InUse(now.Add(unheldLife/2)) {
		t.Error("a lease that nobody holds must delay a shutdown only while it is new")
	}
	p.end(1)
	if p.Holds(7) {
		t.Error("the pin outlived its lease")
	}
}
