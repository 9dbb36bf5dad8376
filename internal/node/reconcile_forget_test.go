package node

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/node/datadir"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

func TestATombstoneGoesOnlyWhenNothingCanAskForItsSeat(t *testing.T) {
	now := time.Now()
	facts := tombstoneFacts{
		wanted:             map[uint64]bool{uint64(catalog.Group): false, 10: true, 11: false},
		mergeHeirs:         []uint64{12},
		removedAt:          map[consensus.GroupID]time.Time{10: now.Add(-time.Hour), 13: now.Add(-tombstoneGrace), 14: now},
		now:                now,
		mayAwaitPublishing: func(id consensus.GroupID) bool { return id != 16 },
	}
	for name, c := range map[string]struct {
		id   consensus.GroupID
		want bool
	}{
		"the catalog, which a founder creates at each start": {catalog.Group, false},
		"listed for the node":                                {10, false},
		"listed for others":                                  {11, true},
		"the heir of a merge":                                {12, false},
		"ended":                                              {13, true},
		"just ended":                                         {14, false},
		"perhaps yet to be published":                        {15, false},
		"named by no parent":                                 {16, true},
	} {
		if got := facts.spent(c.id); got != c.want {
			t.Errorf("%s: got spent = %v, want %v", name, got, c.want)
		}
	}
}

func TestAParentThatReplaysItsSplitSeedsNoHeirThatHasLeft(t *testing.T) {
	c := newCatalog()
	expect := func(when string, published, want bool) {
		t.Helper()
		if got := mayStillSeed(c.collection(), 101, published, "a/1"); got != want {
			t.Errorf("%s: got %v, want %v", when, got, want)
		}
	}
	expect("before the split is published", false, true)
	c.split()
	expect("while the heir is listed for the node", true, true)
	c.apply(catalog.Command{Begin: []catalog.Move{{Group: 101, Remove: "a/1"}}})
	c.apply(catalog.Command{End: &catalog.Ending{Move: *c.View().Move(101), Replicas: abc[1:]}})
	expect("after it has moved away", true, false)
	c.apply(catalog.Command{Begin: []catalog.Move{{Group: 101, Add: "a/1"}}})
	expect("while it moves back, to a new seat", true, false)
}

// startAlone starts a node that is a cluster by itself.
func startAlone(t *testing.T, dir string) (n *Node, stop func()) {
	data := testkit.Must(datadir.Open(dir, "n"))
	listener := testkit.Listen(t)
	address := netip.MustParseAddrPort(listener.Addr().String())
	card := gossip.Card{Member: data.Identity().Member, Boot: data.Identity().Boots, RPCPort: address.Port()}
	peers := testkit.Must(gossip.Start(gossip.Config{Card: card, Bind: address.Addr(), Advertise: address.Addr(), Label: t.Name(), Log: testkit.Log()}))
	n = testkit.Must(Start(Config{Data: data, Gossip: peers, Listener: listener, Expect: 1, DeadAfter: time.Hour, CacheBytes: 1 << 24, Log: testkit.Log()}))
	stop = sync.OnceFunc(func() {
		testkit.OK(t, n.Close())
		testkit.OK(t, peers.Close())
		testkit.OK(t, data.Close())
	})
	t.Cleanup(stop)
	testkit.Eventually(t, n.Ready)
	return n, stop
}

func awaitHolding(t *testing.T, n *Node, replicas, tombstones int) {
	t.Helper()
	testkit.Eventually(t, func() error {
		gotReplicas := len(n.host.Groups())
		gotTombstones := len(n.host.Tombstones())
		if gotReplicas != replicas || gotTombstones != tombstones {
			return fmt.Errorf("got %d replicas and %d tombstones, want %d and %d", gotReplicas, gotTombstones, replicas, tombstones)
		}
		return nil
	})
}

func TestDroppedCollectionsLeaveNothingAndAnOldViewRevivesNone(t *testing.T) {
	t.Parallel()
	const collections = 30
	dir := t.TempDir()
	n, stop := startAlone(t, dir)
	definition := testkit.Must(schema.Parse([]byte(`{"space":"cartesian"}`)))
	for i := range collections {
		request := &protocol.CreateRequest{Name: fmt.Sprint("c", i), Definition: definition}
		testkit.OK(t, n.cluster.Learn(testkit.Must(cluster.Ask(t.Context(), n.cluster, n.cluster.Catalog(), protocol.Create, request))))
	}
	awaitHolding(t, n, 1+2*collections, 0)
	old := n.cluster.View()
	for _, c := range old.Collections() {
		testkit.OK(t, n.cluster.Edit(t.Context(), catalog.Command{Collection: c.ID, Drop: true}))
	}
	awaitHolding(t, n, 1, 0)
	testkit.OK(t, n.reconciler.reconcile())
	n.reconciler.mu.Lock()
	notes := len(n.reconciler.removedAt) + len(n.reconciler.replacedAt)
	n.reconciler.mu.Unlock()
	if notes > 0 {
		t.Errorf("the reconciler still has %d notes, want none", notes)
	}

	// A tombstone of which nothing is known, as an earlier release leaves them.
	testkit.OK(t, n.host.Join(99, 0))
	testkit.OK(t, n.host.Remove(99))
	stop()
	n, _ = startAlone(t, dir)
	awaitHolding(t, n, 1, 0)

	stale := cluster.New(t.Context(), n.config.Gossip)
	testkit.OK(t, stale.Learn(old.Since(0)))
	r := &reconciler{member: n.member, host: n.host, cluster: stale, pins: n.pins}
	testkit.OK(t, r.reconcile())
	if got := len(n.host.Groups()) + len(n.host.Tombstones()); got != 1 {
		t.Errorf("got %d groups after a round with an old view, want only the catalog", got)
	}
}

func TestADamagedReplicaThatIsNotListedGoesOnlyIfNoParentNamesIt(t *testing.T) {
	t.Parallel()
	n, _ := startAlone(t, t.TempDir())
	request := &protocol.CreateRequest{Name: "c", Definition: testkit.Must(schema.Parse([]byte(`{"space":"cartesian"}`)))}
	testkit.OK(t, n.cluster.Learn(testkit.Must(cluster.Ask(t.Context(), n.cluster, n.cluster.Catalog(), protocol.Create, request))))
	awaitHolding(t, n, 3, 0)
	view := n.cluster.View()
	parent := view.Named("c").Shards.At([]float64{0, 0})

	// The heir is on a member that never answers, so the split is never published.
	const heir, stranger = 98, 99
	split := shard.Split([]shard.Heir{{Shard: partition.Shard{ID: heir, Region: parent.Region, Replicas: []string{"absent/1"}}}})
	testkit.Eventually(t, func() error {
		_, err := n.host.Group(consensus.GroupID(parent.ID)).Propose(t.Context(), split)
		return err
	})
	testkit.Eventually(t, func() error {
		if !hasEnded(n.host, view, n.member, stranger) {
			return errors.New("a group that no parent names has not ended")
		}
		return nil
	})
	if hasEnded(n.host, view, n.member, heir) {
		t.Error("got that the heir has ended, want it to be waiting")
	}

	unreadable := consensus.Seed{Kind: catalog.Kind, Voters: []string{n.member}, Write: func(*consensus.Writer) ([]byte, error) {
		return []byte{1, 0xc1}, nil
	}}
	testkit.OK(t, n.host.Create(heir, unreadable))
	testkit.OK(t, n.host.Create(stranger, unreadable))
	testkit.Eventually(t, func() error {
		if got := n.host.Damaged(); !slices.Equal(got, []consensus.GroupID{heir}) {
			return fmt.Errorf("got the damaged groups %v, want only the heir", got)
		}
		return nil
	})
	awaitHolding(t, n, 4, 0)
}
