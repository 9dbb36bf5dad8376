package node

import (
	"context"
	"slices"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
)

const (
	// shardsPerRange is how many full shards' worth of ids a range holds before it splits.
	shardsPerRange = 32
	// drainPatience is how long a range may hold back writes to empty its outbox for a split.
	drainPatience = 2 * time.Second
)

// tendRange moves a range's replicas and splits it, one at a time, so a child is born on a settled set of nodes.
func (n *Node) tendRange(ctx context.Context, g *consensus.Group, m *directory.Machine, d *dispatch) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		var err error
		changed, view := n.cluster.Changed.Next(), n.cluster.View()
		switch c := view.Collection(m.Collection()); {
		case m.Unreleased() != nil:
			err = n.publishChild(ctx, g, m, m.Unreleased())
		case view.Move(uint64(g.ID())) != nil:
			err = n.move(ctx, g)
		case c != nil && m.Count() > shardsPerRange*int64(c.Definition.ShardObjects):
			err, changed = n.splitRange(ctx, g, m, d), nil
			if m.Unreleased() != nil {
				continue
			}
		}
		if err != nil && ctx.Err() == nil {
			n.config.Log.Info("a split or a move is held up", "range", g.ID(), "reason", err)
			changed = nil
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-ticker.C:
		}
	}
}

func (n *Node) splitRange(ctx context.Context, g *consensus.Group, m *directory.Machine, d *dispatch) error {
	if err := n.cluster.Refresh(ctx); err != nil {
		return err
	}
	id, view := uint64(g.ID()), n.cluster.View()
	c := view.Collection(m.Collection())
	listed := c != nil && slices.ContainsFunc(c.Ranges, func(r catalog.Range) bool { return r.ID == id })
	if !listed || view.Move(id) != nil || room(n.config.Gossip.Full(), g.Voters()) != nil {
		return nil
	}
	if _, behind := d.Settle(ctx, drainPatience); behind != nil { // a shard is down, so holding back writes would be in vain
		return nil
	}
	d.admission.Lock()
	defer d.admission.Unlock()
	delivered, behind := d.Settle(ctx, drainPatience)
	if behind != nil || ctx.Err() != nil {
		return nil
	}
	child := directory.Child{ID: catalog.NewGroupID(), Replicas: g.Voters(), Leader: n.member}
	return proposeSurely(ctx, g, directory.EncodeSplit(child, delivered))
}

// publishChild tells the catalog once the child has a leader, which shows that a majority holds its
// state. Only then may the parent forget the ids.
func (n *Node) publishChild(ctx context.Context, g *consensus.Group, m *directory.Machine, child *directory.Child) error {
	if err := g.Barrier(ctx); err != nil { // or the followers would hear of the commit only with the next idle append
		return err
	}
	listing := catalog.Range{ID: child.ID, Last: child.Hashes.Last, Replicas: child.Replicas}
	if _, err := cluster.Read(ctx, n.cluster, cluster.RangeOf(m.Collection(), listing), protocol.Settle, &protocol.SettleRequest{Group: child.ID}); err != nil {
		return err
	}
	failpoint.SplitUnpublished.Reach()
	err := n.cluster.Edit(ctx, catalog.Command{Collection: m.Collection(), Parent: uint64(g.ID()), Child: &listing, ChildFirst: child.Hashes.First})
	if err == nil {
		_, err = g.Propose(ctx, directory.EncodeRelease(child.ID))
		n.splits.Add(1)
	}
	return err
}

// tendChild makes a range's child on this node, if it is due.
func (n *Node) tendChild(m *directory.Machine) error {
	return m.SeedChild(func(c *directory.Child) bool {
		return slices.Contains(c.Replicas, n.member) && n.host.Group(consensus.GroupID(c.ID)) == nil
	}, n.host.Create)
}
