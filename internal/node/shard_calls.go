package node

import (
	"context"
	"errors"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/node/staging"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

// shardCalls answers calls to a shard. One that has split or merged answers only with its heirs.
type shardCalls struct {
	member  string
	host    *consensus.Host
	leaders *leaders[shardLeader]
}

// deliver takes changes that a range's courier has sent.
func (c *shardCalls) deliver(ctx context.Context, req *protocol.DeliverRequest) (*protocol.DeliverReply, error) {
	g, m, err := replica[*shard.Machine](ctx, c.host, req.Group)
	if err != nil {
		return nil, err
	}
	// A freeze is final, so any replica that has applied it may say so.
	if heirs := heirsOf(m); heirs != nil && !failpoint.SplitDrops.Planted() {
		return &protocol.DeliverReply{Receipt: protocol.Receipt{Heirs: heirs}}, nil
	}
	l, err := c.leaders.await(ctx, g)
	if err != nil {
		return nil, err
	}
	reply, err := l.deliver(ctx, req)
	if !errors.Is(err, staging.ErrRefused) {
		return reply, err
	}
	if heirs := heirsOf(m); heirs != nil {
		return &protocol.DeliverReply{Receipt: protocol.Receipt{Heirs: heirs}}, nil
	}
	return nil, errVacant
}

// query returns the shard's share of an answer, or says that it is unsettled: that it might count an
// object which another shard counts too, or miss one. internal/router/cut.go has the protocol.
func (c *shardCalls) query(j *job, req *protocol.QueryRequest) (*protocol.QueryReply, error) {
	view, heirs, err := c.view(j.Context, req.Group, freshnessOf(req.Query.Stale))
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
	// Only now may the call wait for a slot. The view keeps its history, so no wait can make the cut too old for it.
	j.workOn(view)
	reply.Partial, err = plan.Run(j, view.Tree, view.Identity().Shard.Region, req.Prior)
	if err != nil {
		return nil, err
	}
	matters := func() func(rtrees.Item) bool { return plan.Matters(req.Prior, reply.Partial) }
	if !req.Rewind && !req.Query.Stale && view.Unsettled(req.Cut, matters) {
		return &protocol.QueryReply{Unsettled: true}, nil
	}
	return reply, nil
}

func (c *shardCalls) fetch(j *job, req *protocol.ObjectRequest) (*protocol.FetchReply, error) {
	view, heirs, err := c.view(j.Context, req.Group, committed)
	reply := &protocol.FetchReply{Receipt: protocol.Receipt{Heirs: heirs}}
	if view == nil {
		return reply, err
	}
	defer view.Release()
	item, found, err := view.Tree.Get(req.ID, req.Box)
	if !found {
		return reply, err
	}
	j.workOn(view)
	if err := j.Reserve(len(item.Data)); err != nil {
		return nil, err
	}
	reply.Item = wire.AppendItem(nil, item)
	return reply, nil
}

func (c *shardCalls) describe(ctx context.Context, req *protocol.DescribeRequest) (*protocol.Description, error) {
	need := outline
	if req.OnlyLeader {
		need = led
	}
	view, heirs, err := c.view(ctx, req.Group, need)
	if view == nil {
		return &protocol.Description{Receipt: protocol.Receipt{Heirs: heirs}}, err
	}
	defer view.Release()
	bound, _ := view.Bound()
	return &protocol.Description{Objects: view.Count(), MBR: bound.Box, Leader: c.member}, nil
}

// freeze freezes a part of a merge, if it is not frozen yet, and returns what it holds.
func (c *shardCalls) freeze(ctx context.Context, req *protocol.FreezeRequest) (*shard.Contents, error) {
	g, m, err := replica[*shard.Machine](ctx, c.host, req.Group)
	if err != nil {
		return nil, err
	}
	if heirsOf(m) == nil {
		l, err := c.leaders.await(ctx, g)
		if err != nil {
			return nil, err
		}
		if err := l.freezeForMerge(ctx, req.Heir); err != nil {
			return nil, err
		}
	}
	view := m.View()
	defer view.Release()
	if !view.Merged() || view.Heirs()[0].ID != req.Heir.ID {
		return nil, fault.New(fault.Internal, "shard %s has other heirs than its merge names", g.ID())
	}
	return view.Contents()
}
