package node

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

const (
	// A node leads at most largeSplits splits of shards with largeShard objects or more at a time. One
	// that is stuck holds up the others for longestTurn.
	largeShard  = 16384
	largeSplits = 2
	longestTurn = 2 * time.Second
)

// A steward does the work of a shard's leader.
type steward struct {
	*Node
	group     *consensus.Group
	machine   *shard.Machine
	splitter  shard.Splitter
	slackness shard.Slackness
	slack     bool
}

// leadShard moves the shard's replicas, merges it, splits it, or finishes what another leader began.
// It does one at a time, so heirs are born on a settled set of nodes.
func (n *Node) leadShard(ctx context.Context, g *consensus.Group, m *shard.Machine) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	m.KeepHistory(true)
	defer m.KeepHistory(false)
	s := steward{Node: n, group: g, machine: m}
	for {
		changed, crowded := n.cluster.Changed.Next(), m.Crowded()
		if err := s.tend(ctx); err != nil && ctx.Err() == nil {
			n.config.Log.Info("a split, a merge or a move is held up", "shard", g.ID(), "reason", err)
			crowded, changed = nil, nil
		}
		select {
		case <-ctx.Done():
			return
		case <-crowded:
		case <-changed:
		case <-ticker.C:
			m.KeepHistory(true)
			s.watchBound()
		}
	}
}

func (s *steward) tend(ctx context.Context) error {
	g, m, catalogued := s.group, s.machine, s.cluster.View()
	view := m.View()
	heirs, ended, due, behind := view.Heirs(), view.Merged(), s.splitter.Due(view), view.HasBacklog()
	large := view.Count() >= largeShard
	view.Release()
	switch merge := catalogued.Merge(m.Identity().Collection, uint64(g.ID())); {
	case ended:
		return nil
	case heirs != nil:
		return s.publishSplit(ctx, g, m.Identity(), heirs)
	case merge != nil:
		return s.merge(ctx, g, m, merge)
	case catalogued.Move(uint64(g.ID())) != nil:
		return s.move(ctx, g)
	case (due || s.slack) && s.hasRoom():
		if large {
			return s.splitInTurn(ctx)
		}
		return s.split(ctx)
	case behind && !m.Loading():
		_, err := g.Propose(ctx, shard.PackBacklog())
		return err
	}
	return nil
}

// listed returns the catalog's entry of the shard, or nil.
func (s *steward) listed(view *catalog.View) *partition.Shard {
	identity := s.machine.Identity()
	if c := view.Collection(identity.Collection); c != nil {
		if entry := c.Shards.At(identity.Shard.Region.Min); entry.ID == identity.Shard.ID {
			return entry
		}
	}
	return nil
}

// watchBound notes whether the published bound should shrink. A range's leader may rely on any bound
// that was ever published for an id, so that takes a new shard: a split into one.
func (s *steward) watchBound() {
	if entry := s.listed(s.cluster.View()); entry != nil {
		view := s.machine.View()
		defer view.Release()
		s.slack = s.slackness.Look(view, entry.Bound)
	}
}

// hasRoom reports whether all replicas have the disk for a split, which for a while takes twice the space.
func (s *steward) hasRoom() bool { return room(s.config.Gossip.Full(), s.group.Voters()) == nil }

// splitInTurn is split for a large shard. An even load fills all shards at the same time, and if they all
// froze then, it would stand still until the last had its heirs.
func (s *steward) splitInTurn(ctx context.Context) error {
	select {
	case s.splitTurns <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	done := sync.OnceFunc(func() { <-s.splitTurns })
	defer done()
	if !s.hasRoom() {
		return nil
	}
	defer time.AfterFunc(longestTurn, done).Stop()
	if err := s.split(ctx); err != nil {
		return err
	}
	view := s.machine.View()
	heirs, merged := view.Heirs(), view.Merged()
	if view.Release(); heirs != nil && !merged {
		return s.publishSplit(ctx, s.group, s.machine.Identity(), heirs)
	}
	return nil
}

func (s *steward) split(ctx context.Context) error {
	// Heirs start with tight bounds and cannot widen them without the catalog, which must therefore
	// be up. It must also know this shard before it can learn of its heirs.
	n, g, identity := s.Node, s.group, s.machine.Identity()
	if err := n.cluster.Refresh(ctx); err != nil {
		return err
	}
	// The last leader may have been in the middle of a move, or have promised a merge.
	if now := n.cluster.View(); s.listed(now) == nil || now.Move(identity.Shard.ID) != nil || now.Merge(identity.Collection, identity.Shard.ID) != nil {
		return nil
	}
	view := s.machine.View()
	regions, err := s.splitter.Regions(ctx, view)
	if view.Release(); err != nil || regions == nil && !s.slack {
		return err
	}
	if regions == nil {
		regions = []partition.Region{identity.Shard.Region}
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
	return proposeSurely(ctx, g, shard.Split(heirs))
}

// proposeSurely returns only once it is known whether a command has committed: no move may begin before.
func proposeSurely(ctx context.Context, g *consensus.Group, command []byte) error {
	_, err := g.Propose(ctx, command)
	if err != nil {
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
	n.splits.Add(1)
	return n.cluster.Edit(ctx, catalog.Command{Collection: parent.Collection, Parent: parent.Shard.ID, Split: heirs})
}
