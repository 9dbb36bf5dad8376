package node

import (
	"context"
	"fmt"
	"sync"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/shard"
)

func (n *Node) handleCalls(s *rpc.Server) {
	protocol.Found.Handle(s, n.serveFound)
	protocol.CachedCatalog.Handle(s, n.serveRecall)
	protocol.Reconcile.Handle(s, n.serveAdopt)
	protocol.Report.Handle(s, n.serveReport)
	protocol.HandOver.Handle(s, n.serveYield)
	protocol.Sync.Share(s, n.serveSync)
	protocol.Edit.Handle(s, n.serveEdit)
	protocol.Create.Handle(s, n.serveCreate)
	protocol.Write.Share(s, n.serveWrite)
	protocol.Locate.Share(s, n.serveLocate)
	protocol.Settle.Share(s, n.serveSettle)
	protocol.Deliver.Share(s, n.serveDeliver)
	protocol.Query.Share(s, n.serveQuery)
	protocol.Fetch.Share(s, n.serveFetch)
	protocol.Describe.Handle(s, n.serveDescribe)
	protocol.Pin.Handle(s, n.servePin)
	protocol.Hold.Handle(s, n.serveHold)
	protocol.Page.Handle(s, n.servePage)
	protocol.Pair.Handle(s, n.servePair)
	protocol.JoinFetch.Handle(s, n.serveLend)
	protocol.Fullness.Handle(s, n.serveWeigh)
	protocol.Freeze.Handle(s, n.serveSurrender)
	protocol.Pending.Handle(s, n.servePending)
	protocol.Audit.Handle(s, n.serveAudit)
	protocol.Inspect.Handle(s, n.serveInspect)
	protocol.Expect.Handle(s, n.serveExpect)
	protocol.Count.Handle(s, n.serveCount)
}

func (n *Node) openMachine(kind consensus.Kind, records *store.Space, root []byte) (consensus.Machine, error) {
	switch kind {
	case catalog.Kind:
		return catalog.Open(root)
	case directory.Kind:
		return directory.Open(records, root, n.idCache, n.reconcileSoon)
	case shard.Kind:
		return shard.Open(records, root, n.cache, n.reconcileSoon)
	}
	return nil, fmt.Errorf("a replica is of kind %d, which this release does not know: upgrade Orthant", kind)
}

func (n *Node) lead(ctx context.Context, g *consensus.Group) {
	switch m := g.Machine().(type) {
	case *catalog.Machine:
		var beside sync.WaitGroup
		defer beside.Wait()
		beside.Go(func() { n.followMoves(ctx, g) })
		beside.Go(func() { n.proposeMerges(ctx, m) })
		n.leadCatalog(ctx, m)
	case *directory.Machine:
		n.leadRange(ctx, g, m)
	case *shard.Machine:
		n.leadShard(ctx, g, m)
	}
}

// replica returns a group that has state, with its machine.
func replica[M consensus.Machine](ctx context.Context, n *Node, id uint64) (g *consensus.Group, m M, err error) {
	if g, err = n.host.Await(ctx, consensus.GroupID(id)); err != nil {
		return nil, m, err
	}
	m, ok := g.Machine().(M)
	if !ok {
		return nil, m, &fault.Error{Code: fault.NotLeader, Detail: "the replica is waiting for a snapshot", Leader: g.Leader()}
	}
	return g, m, nil
}

// current is replica for a linearizable read.
func current[M consensus.Machine](ctx context.Context, n *Node, id uint64) (M, error) {
	g, m, err := replica[M](ctx, n, id)
	if err == nil {
		err = g.Read(ctx)
	}
	return m, err
}
