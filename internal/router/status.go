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
	// Reads is the newest format that the node reads, if it is alive.
	Reads int
}

// A ClusterStatus describes the members, and how far an upgrade has come. Its lists are in the order of names.
type ClusterStatus struct {
	Nodes  []NodeStatus
	Format int
	// HeldBackBy lists the members that keep the format from being raised: they are down, or of an older release.
	HeldBackBy []string
	// Refused lists the running nodes that cannot become members, because they do not read the format.
	Refused []string
}

// Status describes the cluster. A node is alive if it answers now. It works without the catalog,
// since that is when it is wanted most.
func (r *Router) Status(ctx context.Context) (*ClusterStatus, error) {
	if !r.cluster.Confirm().Wait(ctx) && r.cluster.View().Version == 0 {
		if err := r.cluster.Refresh(ctx); err != nil {
			return nil, err
		}
	}
	view := r.cluster.View()
	members := view.Members()
	if slices.ContainsFunc(members, func(n catalog.Node) bool { return !r.cluster.Gossip.Alive(n.Member) }) {
		r.cluster.Gossip.Poll(ctx) // it may have just started, at an address that gossip has yet to spread
	}
	status := &ClusterStatus{Format: catalog.FormatNumber(view.Format)}
	for _, n := range r.askNodes(ctx, view, append(members, r.applicants(view)...)) {
		if n.State == catalog.Removed {
			if n.Alive && view.Admits(n.Member, n.Reads) != nil {
				status.Refused = append(status.Refused, n.Member)
			}
			continue
		}
		status.Nodes = append(status.Nodes, n)
		if view.Format < catalog.NewestFormat && n.Reads < catalog.NewestFormat {
			status.HeldBackBy = append(status.HeldBackBy, n.Member)
		}
	}
	return status, nil
}

// applicants returns the running nodes that the catalog has never listed. They count as removed.
func (r *Router) applicants(view *catalog.View) []catalog.Node {
	var nodes []catalog.Node
	for _, p := range r.cluster.Gossip.Nodes() {
		if p.Alive && view.Node(p.Member).Member == "" {
			nodes = append(nodes, catalog.Node{Member: p.Member, State: catalog.Removed})
		}
	}
	return nodes
}

// askNodes returns what each node says of itself, in the order of their names.
func (r *Router) askNodes(ctx context.Context, view *catalog.View, listed []catalog.Node) []NodeStatus {
	loads := view.Loads()
	nodes := make([]NodeStatus, len(listed))
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	_ = wait.FanOut(ctx, len(listed), len(listed), func(ctx context.Context, i int) error {
		n := listed[i]
		nodes[i] = NodeStatus{Node: n, Replicas: loads[n.Member]}
		if report, err := protocol.Report.Call(ctx, r.cluster.Pool, n.Member, &rpc.None{}); err == nil {
			nodes[i].Alive = true
			nodes[i].Leaders = len(report.Led)
			nodes[i].Reads = report.Reads
		}
		return nil // a node that does not answer is listed as dead
	})
	slices.SortFunc(nodes, func(a, b NodeStatus) int { return strings.Compare(a.Member, b.Member) })
	return nodes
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
		reply, heirs, err := cluster.AskShard(ctx, c.router.cluster, cluster.ShardOf(c.id, s), protocol.Describe, &protocol.DescribeRequest{Group: s.ID})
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
