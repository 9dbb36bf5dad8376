package node

import (
	"context"

	"github.com/orthant-db/orthant/internal/failpoint"
	"github.com/orthant-db/orthant/internal/protocol"
	"github.com/orthant-db/orthant/internal/query"
	"github.com/orthant-db/orthant/internal/wire"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

func (n *Node) serveDeliver(ctx context.Context, req *protocol.DeliverRequest) (*protocol.Receipt, error) {
	g, m, err := replica[*shard.Machine](ctx, n, req.Group)
	if err != nil {
		return nil, err
	}
	// A split is final, so any replica that has applied it may say so.
	if heirs := heirsOf(m); heirs.Heirs != nil && !failpoint.SplitDrops.Planted() {
		return heirs, nil
	}
	refused, err := g.Propose(ctx, shard.Delivery(req.Range, req.Changes))
	if err != nil || len(refused) == 0 {
		return &protocol.Receipt{}, err
	}
	return heirsOf(m), nil
}

func heirsOf(m *shard.Machine) *protocol.Receipt {
	view := m.View()
	defer view.Release()
	return &protocol.Receipt{Heirs: view.Heirs()}
}

// viewShard returns a shard's state, which must be released. Unless stale will do, it reflects
// every write that was acknowledged before the call.
func (n *Node) viewShard(ctx context.Context, id uint64, stale bool) (*shard.View, error) {
	g, m, err := replica[*shard.Machine](ctx, n, id)
	if err == nil && !stale {
		if err = g.Read(ctx); err != nil && heirsOf(m).Heirs != nil {
			err = nil
		}
	}
	if err != nil {
		return nil, err
	}
	return m.View(), nil
}

func (n *Node) serveQuery(ctx context.Context, req *protocol.QueryRequest) (*protocol.QueryReply, error) {
	view, err := n.viewShard(ctx, req.Group, req.Query.Stale)
	if err != nil {
		return nil, err
	}
	defer view.Release()
	reply := &protocol.QueryReply{}
	if reply.Heirs = view.Heirs(); reply.Heirs != nil {
		return reply, nil
	}
	plan, err := query.Compile(view.Identity().Definition, req.Query)
	if err != nil {
		return nil, err
	}
	if req.Rewind {
		if ok, err := view.Rewind(req.Cut); !ok {
			return &protocol.QueryReply{Unsettled: true}, err
		}
	}
	if reply.Partial, err = plan.Run(ctx, view.Tree, view.Identity().Shard.Region, req.Prior); err != nil {
		return nil, err
	}
	matters := func() func(rtrees.Item) bool { return plan.Matters(req.Prior, reply.Partial) }
	if !req.Rewind && !req.Query.Stale && view.Unsettled(req.Cut, matters) {
		return &protocol.QueryReply{Unsettled: true}, nil
	}
	return reply, nil
}

func (n *Node) serveFetch(ctx context.Context, req *protocol.ObjectRequest) (*protocol.FetchReply, error) {
	view, err := n.viewShard(ctx, req.Group, false)
	if err != nil {
		return nil, err
	}
	defer view.Release()
	reply := &protocol.FetchReply{}
	if reply.Heirs = view.Heirs(); reply.Heirs != nil {
		return reply, nil
	}
	item, found, err := view.Tree.Get(req.ID, req.Box)
	if found {
		reply.Item = wire.AppendItem(nil, item)
	}
	return reply, err
}

func (n *Node) serveDescribe(ctx context.Context, req *protocol.Group) (*protocol.Description, error) {
	view, err := n.viewShard(ctx, req.Group, false)
	if err != nil {
		return nil, err
	}
	defer view.Release()
	summary := view.Tree.Summary()
	return &protocol.Description{Receipt: protocol.Receipt{Heirs: view.Heirs()}, Objects: summary.Count, MBR: summary.Box, Leader: n.member}, nil
}
