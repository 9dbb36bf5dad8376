package node

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/failpoint"
	"github.com/orthant-db/orthant/internal/protocol"
	"github.com/orthant-db/orthant/internal/wait"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// leadShard moves the shard's replicas, splits it when it is crowded, or finishes a split that
// another leader began. It does one at a time, so heirs are born on a settled set of nodes.
func (n *Node) leadShard(ctx context.Context, g *consensus.Group, m *shard.Machine) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	m.Remember(true)
	defer m.Remember(false)
	var splitter shard.Splitter
	for {
		var err error
		changed := n.cluster.Changed.Next()
		if heirs := heirsOf(m).Heirs; heirs != nil {
			err = n.publishSplit(ctx, g, m.Identity(), heirs)
		} else if n.cluster.View().Move(uint64(g.ID())) != nil {
			err = n.move(ctx, g)
		} else {
			err = n.considerSplit(ctx, g, m, &splitter)
		}
		crowded := m.Crowded()
		if err != nil && ctx.Err() == nil {
			n.config.Log.Info("a split or a move is held up", "shard", g.ID(), "reason", err)
			crowded, changed = nil, nil
		}
		select {
		case <-ctx.Done():
			return
		case <-crowded:
		case <-changed:
		case <-ticker.C:
			m.Remember(true)
		}
	}
}

func (n *Node) considerSplit(ctx context.Context, g *consensus.Group, m *shard.Machine, splitter *shard.Splitter) error {
	view := m.View()
	due := splitter.Due(view)
	if view.Release(); !due || room(n.config.Gossip.Full(), g.Voters()) != nil { // for a while, a split takes twice the space
		return nil
	}
	// Heirs start with tight bounds and cannot widen them without the catalog, which must therefore
	// be up. It must also know this shard before it can learn of its heirs.
	identity := m.Identity()
	if err := n.cluster.Refresh(ctx); err != nil {
		return err
	}
	if !n.cluster.Changed.Until(ctx, func() bool {
		c := n.cluster.View().Collection(identity.Collection)
		return c != nil && c.Shards.At(identity.Shard.Region.Min).ID == identity.Shard.ID
	}) {
		return ctx.Err()
	}

	if n.cluster.View().Move(identity.Shard.ID) != nil {
		return nil // the last leader may have been in the middle of it
	}

	view = m.View()
	regions, err := splitter.Regions(ctx, view)
	if view.Release(); regions == nil {
		return err
	}
	voters := g.Voters()
	alive := slices.DeleteFunc(slices.Clone(voters), func(member string) bool { return member != n.member && !n.config.Gossip.Alive(member) })
	heirs := make([]shard.Heir, len(regions))
	turn := rand.IntN(len(alive))
	for i, region := range regions {
		heirs[i] = shard.Heir{
			Shard: partition.Shard{ID: catalog.NewGroupID(), Region: region, Replicas: voters},
			First: alive[(turn+i)%len(alive)],
		}
	}
	if _, err = g.Propose(ctx, shard.Split(heirs)); err != nil {
		// It may yet commit, and no move may begin until that is known.
		for g.Barrier(ctx) != nil && wait.For(ctx, 100*time.Millisecond) {
		}
	}
	return err
}

// publishSplit tells the catalog, after which every node removes the parent. So it first makes sure
// that each heir has a leader, which shows that a majority holds the heir's state.
func (n *Node) publishSplit(ctx context.Context, g *consensus.Group, parent *shard.Identity, heirs []partition.Shard) error {
	if n.cluster.View().Replaced(parent.Collection, &parent.Shard) {
		return nil
	}
	if err := g.Barrier(ctx); err != nil { // or the followers would hear of the commit only with the next idle append
		return err
	}
	for i := range heirs {
		target := cluster.ShardOf(parent.Collection, &heirs[i])
		if _, _, err := cluster.AskShard(ctx, n.cluster, target, protocol.Describe, &protocol.Group{Group: heirs[i].ID}); err != nil {
			return err
		}
	}
	failpoint.SplitUnpublished.Reach()
	return n.cluster.Edit(ctx, catalog.Command{Collection: parent.Collection, Parent: parent.Shard.ID, Split: heirs})
}
