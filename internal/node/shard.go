package node

import (
	"context"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/partition"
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
	refused, err := g.Propose(ctx, m.Delivery(req.Range, req.Changes, req.Bulk))
	if err != nil || len(refused) == 0 {
		return &protocol.Receipt{}, err
	}
	if heirs := heirsOf(m); heirs.Heirs != nil {
		return heirs, nil
	}
	return nil, errVacant
}

var errVacant = fault.New(fault.Unavailable, "the shard is being merged from others")

func heirsOf(m *shard.Machine) *protocol.Receipt {
	view := m.View()
	defer view.Release()
	return &protocol.Receipt{Heirs: view.Heirs()}
}

// A reading says how current a view of a shard must be.
type reading int

const (
	// strong reflects every write that was acknowledged before the call.
	strong reading = iota
	// stale is whatever this replica has.
	stale
	// outline is strong, but only in the count and the bound.
	outline
)

func readingOf(isStale bool) reading {
	if isStale {
		return stale
	}
	return strong
}

// viewShard returns a shard's state, which must be released, or else its heirs.
func (n *Node) viewShard(ctx context.Context, id uint64, need reading) (*shard.View, []partition.Shard, error) {
	g, m, err := replica[*shard.Machine](ctx, n, id)
	if err != nil {
		return nil, nil, err
	}
	if need != outline {
		m.NoteRead()
	}
	if need != stale {
		err = g.Read(ctx)
	}
	view := m.View()
	if err == nil && view.HasBacklog() && view.Heirs() == nil {
		view, err = catchUp(ctx, g, m, view, need)
	}
	// The parts of a merge answer stale reads themselves, since their heir may be vacant.
	switch heirs := view.Heirs(); {
	case heirs != nil && (need != stale || !view.Merged()):
		view.Release()
		return nil, heirs, nil
	case err == nil && view.Vacant():
		err = errVacant
	case err == nil && need == stale:
		err = view.CatchUp()
	}
	if err != nil {
		view.Release()
		return nil, nil, err
	}
	return view, nil, nil
}

// catchUp exchanges a view for one whose tree has all that the first one had deferred, if that is needed.
func catchUp(ctx context.Context, g *consensus.Group, m *shard.Machine, view *shard.View, need reading) (*shard.View, error) {
	if _, tight := view.Bound(); need == stale || need == outline && tight {
		return view, nil
	}
	view.Release()
	_, err := g.Propose(ctx, shard.PackBacklog())
	return m.View(), err
}

func (n *Node) serveQuery(ctx context.Context, req *protocol.QueryRequest) (*protocol.QueryReply, error) {
	view, heirs, err := n.viewShard(ctx, req.Group, readingOf(req.Query.Stale))
	reply := &protocol.QueryReply{Receipt: protocol.Receipt{Heirs: heirs}}
	if view == nil {
		return reply, err
	}
	defer view.Release()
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
	view, heirs, err := n.viewShard(ctx, req.Group, strong)
	reply := &protocol.FetchReply{Receipt: protocol.Receipt{Heirs: heirs}}
	if view == nil {
		return reply, err
	}
	defer view.Release()
	item, found, err := view.Tree.Get(req.ID, req.Box)
	if found {
		reply.Item = wire.AppendItem(nil, item)
	}
	return reply, err
}

func (n *Node) serveDescribe(ctx context.Context, req *protocol.Group) (*protocol.Description, error) {
	view, heirs, err := n.viewShard(ctx, req.Group, outline)
	if view == nil {
		return &protocol.Description{Receipt: protocol.Receipt{Heirs: heirs}}, err
	}
	defer view.Release()
	bound, _ := view.Bound()
	return &protocol.Description{Objects: view.Count(), MBR: bound.Box, Leader: n.member}, nil
}
