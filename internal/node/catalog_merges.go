package node

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/partition"
)

// This file proposes merges. reshape/merge.go has the protocol that then carries them out.

const (
	// mergeInterval is how often the catalog's leader asks how full the shards are.
	mergeInterval = 2 * time.Second
	maxMerges     = 8 // at once in a collection
)

// A census is one round of asking how full the shards are.
type census struct {
	// fullness has shard.View.Fullness for the shards that are small enough to merge.
	fullness map[uint64]float64
	// version is the catalog's at the end of the round.
	version uint64
}

// proposeMerges merges shards that were small in two censuses in a row. It cancels a merge that is
// not agreed by the second census after the first one that lists it.
func (l *catalogLeader) proposeMerges(ctx context.Context) {
	var last, beforeLast census
	for wait.For(ctx, mergeInterval) {
		fullness := l.askFullness(ctx)
		view := l.machine.View()
		now := census{fullness: fullness, version: view.Version}
		weight := mergeWeight(view, working(l.cluster.Gossip), last, now)
		for _, c := range view.Collections() {
			for _, cmd := range mergeCommands(view, c, weight, beforeLast.version) {
				if err := l.cluster.Edit(ctx, cmd); err != nil && ctx.Err() == nil {
					l.log.Info("a merge is held up", "reason", err)
				}
			}
		}
		last, beforeLast = now, last
	}
}

func (l *catalogLeader) askFullness(ctx context.Context) map[uint64]float64 {
	fullness := map[uint64]float64{}
	for _, node := range l.machine.View().Nodes {
		if !l.cluster.Gossip.Alive(node.Member) {
			continue
		}
		call, cancel := context.WithTimeout(ctx, time.Second)
		small, err := protocol.Fullness.Call(call, l.cluster.Pool, node.Member, &rpc.None{})
		cancel()
		if err == nil {
			maps.Copy(fullness, *small)
		}
	}
	return fullness
}

// mergeWeight returns how much of one merge each shard would take up. A weight of 1 rules a shard out:
// it was not small both times, or its replicas are moving or may soon have to.
func mergeWeight(view *catalog.View, alive func(member string) bool, last, now census) func(*partition.Shard) float64 {
	unsteady := func(member string) bool { return !alive(member) || view.Node(member).State != catalog.Staying }
	return func(s *partition.Shard) float64 {
		first, wasSmall := last.fullness[s.ID]
		second, isSmall := now.fullness[s.ID]
		if !wasSmall || !isSmall || view.Move(s.ID) != nil || slices.ContainsFunc(s.Replicas, unsteady) {
			return 1
		}
		return max(first, second)
	}
}

// mergeCommands proposes merges in a collection that has none. In any other it cancels those that began
// at or before the version overdue and are not agreed yet.
func mergeCommands(view *catalog.View, c *catalog.Collection, weight func(*partition.Shard) float64, overdue uint64) []catalog.Command {
	if len(c.Merges) > 0 {
		var cancels []catalog.Command
		for _, m := range c.Merges {
			if !m.Agreed && m.Begun <= overdue {
				cancels = append(cancels, catalog.Command{Collection: c.ID, Step: &catalog.MergeStep{Heir: m.Heir.ID, Cancel: true}})
			}
		}
		return cancels
	}
	subtrees := c.Shards.Mergeable(weight)
	if len(subtrees) == 0 {
		return nil
	}
	proposal := catalog.Command{Collection: c.ID}
	for _, parts := range subtrees[:min(len(subtrees), maxMerges)] {
		proposal.Merges = append(proposal.Merges, view.NewMerge(parts))
	}
	return []catalog.Command{proposal}
}
