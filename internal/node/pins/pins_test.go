package pins

import (
	"math"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/internal/test/testkit/solo"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

func TestALatePinDoesNotReplaceThatOfALaterAttempt(t *testing.T) {
	identity := shard.Identity{
		Definition: testkit.Must(schema.Parse(nil)),
		Shard:      partition.Shard{Region: partition.Everywhere(2), Replicas: []string{solo.Member}},
	}
	m := solo.Start(t, shard.Seed(identity), math.MaxInt64, func(records *store.Space, root []byte) (*shard.Machine, error) {
		return shard.Open(records, root, rtrees.NewCache(1<<20), func() {})
	}).Machine
	first, second := m.View(), m.View()
	first.Tree = nil

	var p Table
	p.Put(1, 7, 2, second)
	p.Put(1, 7, 1, first)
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
