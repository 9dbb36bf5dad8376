package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// splitGrace is how long a replica may take to apply a split that the catalog already shows. After
// that its heirs come as snapshots from their leaders.
const splitGrace = 2 * time.Second

func (n *Node) reconcileSoon() {
	select {
	case n.nudge <- struct{}{}:
	default:
	}
}

func (n *Node) reconcileLoop(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		changed := n.cluster.Changed.Next()
		if err := n.reconcile(); err != nil && ctx.Err() == nil {
			n.config.Log.Warn("could not bring the replicas in step with the catalog", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-n.nudge:
		case <-ticker.C:
		}
	}
}

func (n *Node) serveAdopt(ctx context.Context, req *protocol.Version) (*rpc.None, error) {
	if n.cluster.View().Version < req.Version {
		if err := n.cluster.RefreshWithRetry(ctx); err != nil {
			return nil, err
		}
	}
	return &rpc.None{}, n.reconcile()
}

// reconcile makes the heirs of shards that have split, removes replicas that have ended, and starts
// those that the catalog gives this node. It is safe with a view of any age, and at any crash.
func (n *Node) reconcile() error {
	n.reconcileMu.Lock()
	defer n.reconcileMu.Unlock()
	synced, view := n.cluster.Synced(), n.cluster.View()
	holds := map[uint64]bool{} // for each listed group, whether this node is or is to be one of its replicas
	for _, g := range view.Groups() {
		holds[g.ID] = slices.Contains(g.Replicas, n.member) || g.Moving != nil && g.Moving.Add == n.member
	}
	var errs []error
	var lagging []*shard.Identity
	for _, g := range n.host.Groups() {
		held, listed := holds[uint64(g.ID())]
		ended, pinned := false, false
		switch m := g.Machine().(type) {
		case *directory.Machine:
			if ended = view.Dropped(m.Collection()); !ended {
				errs = append(errs, n.tendChild(m))
			}
		case *shard.Machine:
			var err error
			if ended, err = n.tendShard(view, g.ID(), m); !n.outlived[g.ID()].IsZero() && !ended {
				lagging = append(lagging, m.Identity())
			}
			errs = append(errs, err)
			pinned = n.pins.holds(uint64(g.ID())) && !view.Dropped(m.Identity().Collection) // a stream outlives a split
		case nil:
			// A view that is merely old may not list it either, so only a fresh one counts.
			ended = synced && !listed
		}
		// A view from before this seat was made would not show it.
		ended = ended || listed && !held && view.Version >= max(1, g.Generation())
		if ended && !pinned {
			delete(n.outlived, g.ID())
			errs = append(errs, n.host.Remove(g.ID()))
		}
	}
	for _, c := range view.Collections() {
		errs = append(errs, n.startReplicas(c, lagging))
	}
	for _, m := range view.Moves {
		if m.Add == n.member && !n.pins.holds(m.Group) { // a stream may be reading the replica that it would replace
			errs = append(errs, n.host.Join(consensus.GroupID(m.Group), m.Generation))
		}
	}
	return errors.Join(errs...)
}

// tendShard makes a shard's heirs if it has split, and reports whether its replica may go.
func (n *Node) tendShard(view *catalog.View, id consensus.GroupID, m *shard.Machine) (bool, error) {
	identity := m.Identity()
	if view.Dropped(identity.Collection) {
		return true, nil
	}
	state := m.View()
	defer state.Release()
	if state.Vacant() && view.Version >= identity.Shard.Version && view.Merge(identity.Collection, uint64(id)) == nil {
		// Its merge was cancelled, unless the catalog lists it and this replica lags.
		c := view.Collection(identity.Collection)
		return c.Shards.At(identity.Shard.Region.Min).ID != uint64(id), nil
	}
	err := state.SeedHeirs(func(heir consensus.GroupID, seed consensus.Seed) error {
		if !slices.Contains(seed.Voters, n.member) { // a replica that was dismissed may still have heard of the split
			return nil
		}
		if n.host.Group(heir) == nil {
			failpoint.SplitFrozen.Reach()
		}
		return n.host.Create(heir, seed)
	})
	if !view.Replaced(identity.Collection, &identity.Shard) {
		return false, err
	}
	if n.outlived[id].IsZero() {
		n.outlived[id] = time.Now()
	}
	// The catalog shows a split only once a majority holds every heir, so the parent is spare.
	return err == nil && state.Heirs() != nil || time.Since(n.outlived[id]) > splitGrace, err
}

func (n *Node) startReplicas(c *catalog.Collection, lagging []*shard.Identity) error {
	var errs []error
	for i, r := range c.Ranges {
		switch {
		case !slices.Contains(r.Replicas, n.member):
		case slices.Contains(c.Moved, r.ID): // the first configuration is no longer known, so the state must come from the leader
			errs = append(errs, n.host.Join(consensus.GroupID(r.ID), 0))
		default:
			hashes := directory.Span{Last: r.Last}
			if i > 0 {
				hashes.First = c.Ranges[i-1].Last + 1
			}
			errs = append(errs, n.host.Create(consensus.GroupID(r.ID), directory.Seed(c.ID, hashes, r.Replicas, r.Replicas[(int(c.ID)+i+1)%len(r.Replicas)])))
		}
	}
	for _, m := range c.Merges {
		if h := m.Heir; slices.Contains(h.Replicas, n.member) {
			// Only what never changes, so that a late replica starts as the others did.
			heir := partition.Shard{ID: h.ID, Epoch: h.Epoch, Region: h.Region, Replicas: h.Replicas, Version: m.Begun}
			errs = append(errs, n.host.Create(consensus.GroupID(h.ID), shard.MergeSeed(shard.Identity{Collection: c.ID, Definition: c.Definition, Shard: heir})))
		}
	}
	awaited := func(s *partition.Shard) bool {
		return slices.ContainsFunc(lagging, func(parent *shard.Identity) bool {
			return parent.Collection == c.ID && parent.Shard.Region.Overlaps(s.Region)
		})
	}
	for s := range c.Shards.All() {
		switch id := consensus.GroupID(s.ID); {
		case !slices.Contains(s.Replicas, n.member) || n.host.Group(id) != nil:
		case s.Epoch == 0 && !slices.Contains(c.Moved, s.ID):
			// Only what never changes, so that a late replica starts as the others did.
			first := partition.Shard{ID: s.ID, Region: s.Region, Replicas: s.Replicas}
			errs = append(errs, n.host.Create(id, shard.Seed(shard.Identity{Collection: c.ID, Definition: c.Definition, Shard: first})))
		case !awaited(s):
			errs = append(errs, n.host.Join(id, 0))
		}
	}
	return errors.Join(errs...)
}
