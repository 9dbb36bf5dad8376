package node

import (
	"context"

	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/join"
)

func (n *Node) servePair(ctx context.Context, req *protocol.PairRequest) (*protocol.PairReply, error) {
	plan, err := join.Compile(req.Join.Left, req.Join.Right, req.Join.Query)
	if err != nil {
		return nil, err
	}
	var sides [2]join.Side
	remote, shards := -1, [2]protocol.Side{req.Left, req.Right}
	for i, s := range shards {
		if s.Member != n.member && remote < 0 {
			remote = i
			continue
		}
		view, err := n.pins.get(req.Join.Lease, s.Group)
		if err != nil {
			return nil, err
		}
		defer view.Release()
		sides[i] = join.Side{Tree: view.Tree, Region: s.Region}
	}

	reply, want := &protocol.PairReply{}, req.Want
	if remote >= 0 {
		if want == nil {
			if want, err = plan.Want(ctx, sides[1-remote], req.Prior); want == nil {
				return reply, err
			}
		}
		other := shards[remote]
		batch, err := protocol.JoinFetch.Call(ctx, n.cluster.Pool, other.Member, &protocol.JoinFetchRequest{Join: req.Join, Group: other.Group, Want: want})
		if err != nil {
			return nil, cluster.Unwritten(err)
		}
		if sides[remote], reply.Want, err = plan.Receive(*batch, want, other.Region); err != nil {
			return nil, err
		}
	}
	reply.Partial, err = plan.Run(ctx, sides[0], sides[1], req.Prior)
	if reply.Partial.Rest != nil {
		reply.Want = want // the same batch again: a pinned shard gives the same
	}
	return reply, err
}

func (n *Node) serveLend(ctx context.Context, req *protocol.JoinFetchRequest) (*join.Batch, error) {
	plan, err := join.Compile(req.Join.Left, req.Join.Right, req.Join.Query)
	if err != nil {
		return nil, err
	}
	view, err := n.pins.get(req.Join.Lease, req.Group)
	if err != nil {
		return nil, err
	}
	defer view.Release()
	batch, err := plan.Fetch(ctx, view.Tree, req.Want)
	return &batch, err
}
