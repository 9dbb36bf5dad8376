package node

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/directory/courier"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// trimInterval is how often delivered changes are taken out of the outbox.
const trimInterval = 200 * time.Millisecond

// A dispatch is the courier of a range that this node leads.
type dispatch struct {
	*courier.Courier
	// admission is held for reading while a write is proposed, and for writing to hold writes back.
	admission sync.RWMutex
}

// leadRange delivers a range's outbox, from wherever the last leader left it.
func (n *Node) leadRange(ctx context.Context, g *consensus.Group, m *directory.Machine) {
	var backoff wait.Backoff
	entry, err := n.collection(ctx, m.Collection())
	for ; err != nil; entry, err = n.collection(ctx, m.Collection()) {
		if !backoff.Pause(ctx) {
			return
		}
	}
	c := courier.New(ctx, courier.Config{
		Outbox: m.Outbox,
		Shards: func() *partition.Map { return cmp.Or(n.cluster.View().Collection(entry.ID), entry).Shards },
		Send: func(ctx context.Context, to *partition.Shard, changes []*change.Change) ([]partition.Shard, error) {
			heirs, err := n.send(ctx, m.Collection(), uint64(g.ID()), to, changes)
			if err != nil && ctx.Err() == nil {
				n.config.Log.Debug("a delivery is held up", "shard", consensus.GroupID(to.ID), "reason", err)
			}
			return heirs, err
		},
	})
	defer c.Wait()
	d := &dispatch{Courier: c}
	n.setCourier(g, d)
	defer n.setCourier(g, nil)
	var tending sync.WaitGroup
	defer tending.Wait()
	tending.Go(func() { n.tendRange(ctx, g, m, d) })

	var delivered []uint64
	for c.Pull(); wait.For(ctx, trimInterval); c.Pull() {
		if delivered = append(delivered, c.Delivered()...); len(delivered) > 0 {
			if _, err := g.Propose(ctx, directory.EncodeDelivered(delivered)); err == nil {
				delivered = nil
			}
		}
	}
}

func (n *Node) setCourier(g *consensus.Group, c *dispatch) {
	n.couriersMu.Lock()
	defer n.couriersMu.Unlock()
	if n.couriers[g] = c; c == nil {
		delete(n.couriers, g)
	}
}

// send gives changes to a shard, but never an object outside the bound that the catalog has
// published for it.
func (n *Node) send(ctx context.Context, collection, from uint64, to *partition.Shard, changes []*change.Change) ([]partition.Shard, error) {
	for widened := false; ; widened = true {
		view := n.cluster.View()
		if view.Dropped(collection) || view.Replaced(collection, to) {
			return view.Within(collection, to.Region)
		}
		needs, known := unfencedIn(view.Collection(collection).Shards, to, changes)
		if needs == nil && known {
			break
		}
		if widened || !known {
			return nil, fault.New(fault.Unavailable, "the catalog does not list shard %016x yet", to.ID)
		}
		if err := n.cluster.Edit(ctx, catalog.Command{Collection: collection, Widen: needs}); err != nil {
			return nil, err
		}
	}
	size := 0
	for _, c := range changes {
		size += c.Size()
	}
	packed := make([]byte, 0, size)
	for _, c := range changes {
		packed = c.Append(packed)
	}
	req := &protocol.DeliverRequest{Group: to.ID, Range: from, Changes: packed, Bulk: slices.ContainsFunc(changes, func(c *change.Change) bool { return c.Bulk })}
	_, heirs, err := cluster.AskShard(ctx, n.cluster, cluster.ShardOf(collection, to), protocol.Deliver, req)
	return heirs, err
}

// unfencedIn returns what the bounds by which routers prune may lack of the changes to a shard, and
// whether the map is recent enough to tell.
func unfencedIn(listed *partition.Map, to *partition.Shard, changes []*change.Change) (needs []partition.Shard, known bool) {
	for s := range listed.Where(to.Region.Overlaps) {
		known = known || to.Epoch <= s.Epoch+1
		if s.Epoch < to.Epoch && s.Region.Encloses(to.Region) {
			s = to // the heir of a split will be listed with the bound that it was born with, and its parent's encloses that
		}
		if need := unfenced(s, changes); need != nil { // of the shard itself, or of each part of its merge
			needs = append(needs, *need)
		}
	}
	return needs, known
}

// unfenced returns what the shard's bound may lack. It trusts the admission of a change that came
// after the shard was listed: a new leader's view may be older than that admission's, with the
// catalog down.
func unfenced(s *partition.Shard, changes []*change.Change) *partition.Shard {
	var outside partition.Hull
	for _, c := range changes {
		if (s.Listed == 0 || c.BoundsVersion < s.Listed) && c.Enters(s.Region) && !s.Bound.Encloses(c.To) {
			outside.Add(c.To)
		}
	}
	return s.Widened(outside)
}

// fence widens the published bounds until they enclose the items, and returns the catalog's version then.
func (n *Node) fence(ctx context.Context, collection uint64, items []rtrees.Item) (uint64, error) {
	for {
		view := n.cluster.View()
		c := view.Collection(collection)
		if c == nil {
			return 0, catalog.ErrDropped
		}
		needs := c.Shards.Needs(items)
		if len(needs) == 0 {
			return view.Version, nil
		}
		if err := n.cluster.Edit(ctx, catalog.Command{Collection: collection, Widen: needs}); err != nil {
			return 0, fault.New(fault.Declined, "the object lies beyond its shard's bounds, and the catalog cannot widen them: %v", err)
		}
	}
}
