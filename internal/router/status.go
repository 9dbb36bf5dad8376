package router

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/partition"
)

// A NodeStatus describes a member.
type NodeStatus struct {
	catalog.Node
	Alive             bool
	Replicas, Leaders int
}

// Nodes lists the members by name. One is alive if it answers now. It works without the catalog,
// since that is when it is wanted most.
func (r *Router) Nodes(ctx context.Context) ([]NodeStatus, error) {
	if !r.cluster.Confirm().Wait(ctx) && r.cluster.View().Version == 0 {
		if err := r.cluster.Refresh(ctx); err != nil {
			return nil, err
		}
	}
	view := r.cluster.View()
	members := slices.DeleteFunc(slices.Clone(view.Nodes), func(n catalog.Node) bool { return n.State == catalog.Removed })
	if slices.ContainsFunc(members, func(n catalog.Node) bool { return !r.cluster.Gossip.Alive(n.Member) }) {
		r.cluster.Gossip.Poll(ctx) // it may have just started, at an address that gossip has yet to spread
	}
	loads := view.Loads()
	nodes := make([]NodeStatus, len(members))
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	_ = wait.FanOut(ctx, len(members), len(members), func(ctx context.Context, i int) error {
		n := members[i]
		nodes[i] = NodeStatus{Node: n, Replicas: loads[n.Member]}
		if report, err := protocol.Report.Call(ctx, r.cluster.Pool, n.Member, &rpc.None{}); err == nil {
			nodes[i].Alive = true
			nodes[i].Leaders = len(report.Led)
		}
		return nil // a node that does not answer is listed as dead
	})
	slices.SortFunc(nodes, func(a, b NodeStatus) int { return strings.Compare(a.Member, b.Member) })
	return nodes, nil
}

// A ShardStatus is a shard with what its leader says of it.
type ShardStatus struct {
	partition.Shard
	protocol.Description
}

// Shards describes every shard, in the order of their regions.
func (c *Collection) Shards(ctx context.Context) ([]ShardStatus, error) {
	c.router.cluster.Confirm().Wait(ctx) // for their replicas
	var mu sync.Mutex
	var all []ShardStatus
	describe := func(ctx context.Context, s *partition.Shard) ([]partition.Shard, error) {
		reply, heirs, err := cluster.AskShard(ctx, c.router.cluster, cluster.ShardOf(c.id, s), protocol.Describe, &protocol.Group{Group: s.ID})
		if reply != nil {
			mu.Lock()
			defer mu.Unlock()
			all = append(all, ShardStatus{*s, *reply})
		}
		return heirs, err
	}
	err := retryMerged(ctx, func() error {
		all = nil
		return c.visit(ctx, func(partition.Region) bool { return true }, describe)
	})
	slices.SortFunc(all, func(a, b ShardStatus) int { return slices.Compare(a.Region.Min, b.Region.Min) })
	return all, err
}

// Count returns the number of objects.
func (c *Collection) Count(ctx context.Context) (int64, error) {
	plan, err := query.Parse(c.Definition, query.Aggregate, nil)
	if err != nil {
		return 0, err
	}
	answer, _, err := c.Query(ctx, plan)
	return answer.Count, err
}
