package node

import (
	"context"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

// handleCalls lists every call that a node answers, besides those of Raft itself. Only writes, pins and the calls
// that run as jobs can be made to wait or be refused for load.
func (n *Node) handleCalls(s *rpc.Server) {
	protocol.Found.Handle(s, n.founder.serveFound)
	protocol.Reconcile.Handle(s, n.reconciler.serveReconcile)
	protocol.Links.Handle(s, n.links.serveLinks)

	toNode := newNodeCalls(n)
	protocol.Report.Handle(s, toNode.report)
	protocol.HandOver.Handle(s, toNode.handOver)
	protocol.Fullness.Handle(s, toNode.fullness)

	toCatalog := &catalogCalls{member: n.member, host: n.host, cluster: n.cluster, log: n.config.Log}
	protocol.CachedCatalog.Handle(s, toCatalog.cached)
	protocol.Sync.Share(s, toCatalog.sync)
	protocol.Edit.Handle(s, toCatalog.edit)
	protocol.Create.Handle(s, toCatalog.create)

	toRange := &rangeCalls{host: n.host, leaders: &n.rangeLeaders, budgets: n.budgets}
	protocol.Write.Share(s, toRange.write)
	rpc.ShareJob(s, protocol.Locate, n.budgets.beginRequest, toRange.locate)
	protocol.Settle.Share(s, toRange.settle)
	protocol.Draw.Handle(s, toRange.draw)
	protocol.Pending.Handle(s, toRange.pending)

	toShard := &shardCalls{member: n.member, host: n.host, leaders: &n.shardLeaders}
	protocol.Deliver.Share(s, toShard.deliver)
	rpc.ShareJob(s, protocol.Query, n.budgets.beginRequest, toShard.query)
	rpc.ShareJob(s, protocol.Fetch, n.budgets.beginRequest, toShard.fetch)
	protocol.Describe.Handle(s, toShard.describe)
	protocol.Freeze.Handle(s, toShard.freeze)

	toPins := &pinCalls{member: n.member, shards: toShard, pool: n.cluster.Pool, pins: n.pins, fetched: n.budgets.fetched}
	protocol.Pin.Handle(s, toPins.pin)
	protocol.Hold.Handle(s, toPins.hold)
	rpc.HandleJob(s, protocol.Page, n.budgets.beginStep, toPins.page)
	rpc.HandleJob(s, protocol.Pair, n.budgets.beginStep, toPins.pair)
	rpc.HandleJob(s, protocol.JoinFetch, n.budgets.beginStep, toPins.joinFetch)

	toCheck := &checkCalls{host: n.host, shardLeaders: &n.shardLeaders, pins: n.pins}
	protocol.Audit.Handle(s, toCheck.audit)
	rpc.HandleJob(s, protocol.Inspect, n.budgets.beginStep, toCheck.inspect)
	rpc.HandleJob(s, protocol.Expect, n.budgets.beginStep, toCheck.expect)
	rpc.HandleJob(s, protocol.Count, n.budgets.beginStep, toCheck.count)
}

// replica returns a group that has state on this node, with its machine.
func replica[M consensus.Machine](ctx context.Context, host *consensus.Host, id uint64) (g *consensus.Group, m M, err error) {
	g, err = host.Await(ctx, consensus.GroupID(id))
	if err != nil {
		return nil, m, err
	}
	m, ok := g.Machine().(M)
	if !ok {
		return nil, m, &fault.Error{Code: fault.NotLeader, Detail: "the replica is waiting for a snapshot", Leader: g.Leader()}
	}
	return g, m, nil
}

// current returns a group's machine for a linearizable read.
func current[M consensus.Machine](ctx context.Context, host *consensus.Host, id uint64) (M, error) {
	g, m, err := replica[M](ctx, host, id)
	if err != nil {
		return m, err
	}
	return m, g.Read(ctx)
}
