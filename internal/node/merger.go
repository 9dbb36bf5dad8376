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
	"github.com/orthant-db/orthant/shard"
)

const (
	weighInterval = 2 * time.Second
	maxMerges     = 8 // at once in a collection
)

// proposeMerges runs on the catalog's leader. It merges shards that were small at two weighings in a
// row, and cancels a merge that its parts have not agreed to by the weighing after next.
func (n *Node) proposeMerges(ctx context.Context, m *catalog.Machine) {
	var before, now map[uint64]float64
	var versions [2]uint64 // at the last two weighings
	for wait.For(ctx, weighInterval) {
		before, now = now, n.weigh(ctx, m.View())
		view := m.View()
		weight := func(s *partition.Shard) float64 {
			first, was := before[s.ID]
			second, is := now[s.ID]
			unsteady := func(member string) bool {
				return !n.config.Gossip.Alive(member) || view.Node(member).State != catalog.Staying
			}
			if !was || !is || view.Move(s.ID) != nil || slices.ContainsFunc(s.Replicas, unsteady) {
				return 1
			}
			return max(first, second)
		}
		for _, c := range view.Collections() {
			for _, cmd := range mergeCommands(view, c, weight, versions[0]) {
				if err := n.cluster.Edit(ctx, cmd); err != nil && ctx.Err() == nil {
					n.config.Log.Info("a merge is held up", "reason", err)
				}
			}
		}
		versions = [2]uint64{versions[1], view.Version}
	}
}

func mergeCommands(view *catalog.View, c *catalog.Collection, weight func(*partition.Shard) float64, overdue uint64) (commands []catalog.Command) {
	for _, m := range c.Merges {
		if !m.Agreed && m.Begun <= overdue {
			commands = append(commands, catalog.Command{Collection: c.ID, Step: &catalog.MergeStep{Heir: m.Heir.ID, Cancel: true}})
		}
	}
	subtrees := c.Shards.Mergeable(weight)
	if len(c.Merges) > 0 || len(subtrees) == 0 {
		return commands
	}
	cmd := catalog.Command{Collection: c.ID}
	for _, parts := range subtrees[:min(len(subtrees), maxMerges)] {
		cmd.Merges = append(cmd.Merges, view.NewMerge(parts))
	}
	return []catalog.Command{cmd}
}

func (n *Node) weigh(ctx context.Context, view *catalog.View) map[uint64]float64 {
	weights := map[uint64]float64{}
	for _, node := range view.Nodes {
		if !n.config.Gossip.Alive(node.Member) {
			continue
		}
		call, cancel := context.WithTimeout(ctx, time.Second)
		small, err := protocol.Fullness.Call(call, n.cluster.Pool, node.Member, &rpc.None{})
		if cancel(); err == nil {
			maps.Copy(weights, *small)
		}
	}
	return weights
}

func (n *Node) serveWeigh(context.Context, *rpc.None) (*map[uint64]float64, error) {
	small := map[uint64]float64{}
	for _, g := range n.host.Groups() {
		if m, ok := g.Machine().(*shard.Machine); ok && g.Leader() == n.member {
			view := m.View()
			if weight := view.Fullness(); weight < 1 && view.Heirs() == nil && !view.Vacant() {
				small[uint64(g.ID())] = weight
			}
			view.Release()
		}
	}
	return &small, nil
}
