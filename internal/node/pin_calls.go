package node

import (
	"context"
	"slices"

	"github.com/orthant-db/orthant/internal/base/admit"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/join"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/node/pins"
	"github.com/orthant-db/orthant/partition"
)

// fetchedBytes is what a step of a join is charged before it fetches a batch: about a full batch of points, unpacked.
const fetchedBytes = 4 << 20

// pinCalls answers the calls of streams and joins, which pin shards and then read the pinned states.
type pinCalls struct {
	member  string
	shards  *shardCalls
	pool    *rpc.Pool
	pins    *pins.Table
	fetched *admit.Budget
}

func (c *pinCalls) pin(ctx context.Context, req *protocol.PinRequest) (*protocol.PinReply, error) {
	view, heirs, err := c.shards.view(ctx, req.Group, freshnessOf(req.Stale))
	if view == nil {
		return &protocol.PinReply{Receipt: protocol.Receipt{Heirs: heirs}}, err
	}
	defer view.Release()
	if !req.Stale {
		if ok, err := view.Rewind(req.Cut); !ok {
			return &protocol.PinReply{Unsettled: true}, err
		}
	}
	if err := c.pins.Put(req.Lease, req.Group, req.Attempt, view); err != nil {
		return nil, err
	}
	summary := view.Tree.Summary()
	return &protocol.PinReply{Member: c.member, Objects: summary.Count, Bound: partition.BoundOfSummary(summary)}, nil
}

func (c *pinCalls) hold(ctx context.Context, req *protocol.Lease) (*rpc.None, error) {
	c.pins.Hold(ctx, req.Lease)
	return &rpc.None{}, nil
}

func (c *pinCalls) page(j *job, req *protocol.PageRequest) (*query.Partial, error) {
	view, err := c.pins.Get(req.Lease, req.Group)
	if err != nil {
		return nil, err
	}
	defer view.Release()
	plan, err := query.Compile(view.Identity().Definition, req.Query)
	if err != nil {
		return nil, err
	}
	j.workOn(view)
	partial, err := plan.Run(j, view.Tree, view.Identity().Shard.Region, req.Prior)
	return &partial, err
}

// pair takes one step in joining two pinned shards. If one is pinned on another node, the step fetches
// a batch of that shard's objects first.
func (c *pinCalls) pair(j *job, req *protocol.PairRequest) (*protocol.PairReply, error) {
	plan, err := join.Compile(req.Join.Left, req.Join.Right, req.Join.Query)
	if err != nil {
		return nil, err
	}
	shards := [2]protocol.Side{req.Left, req.Right}
	remote := slices.IndexFunc(shards[:], func(s protocol.Side) bool { return s.Member != c.member })
	var sides [2]join.Side
	for i, s := range shards {
		if i == remote {
			continue
		}
		view, err := c.pins.Get(req.Join.Lease, s.Group)
		if err != nil {
			return nil, err
		}
		defer view.Release()
		j.workOn(view)
		sides[i] = join.Side{Tree: view.Tree, Region: s.Region}
	}

	reply := &protocol.PairReply{}
	want := req.Want
	if remote >= 0 {
		if want == nil {
			want, err = plan.Want(j, sides[1-remote], req.Prior)
		}
		if want == nil { // nothing here can pair with anything, or that could not be worked out
			return reply, err
		}
		j.Leave() // the other node may be waiting for this one's slots
		memory, err := c.fetched.Take(j.Context, fetchedBytes)
		if err != nil {
			return nil, err
		}
		defer memory.Release()
		other := shards[remote]
		batch, err := protocol.JoinFetch.Call(j.Context, c.pool, other.Member, &protocol.JoinFetchRequest{Join: req.Join, Group: other.Group, Want: want})
		if err != nil {
			return nil, cluster.Unwritten(err)
		}
		// A batch of large shapes is here already, so it cannot wait. Charged, it makes the next ones wait.
		memory.TryGrow(int64(len(batch.Objects.Hits)) - fetchedBytes)
		sides[remote], reply.Want, err = plan.Receive(*batch, want, other.Region)
		if err != nil {
			return nil, err
		}
	}
	reply.Partial, err = plan.Run(j, sides[0], sides[1], req.Prior)
	if err != nil {
		return nil, err
	}
	if reply.Partial.Rest != nil {
		reply.Want = want // the next step fetches this batch again, and a pinned shard gives the same
	}
	return reply, j.Reserve(len(reply.Partial.IDs) + len(reply.Partial.Packed))
}

func (c *pinCalls) joinFetch(j *job, req *protocol.JoinFetchRequest) (*join.Batch, error) {
	plan, err := join.Compile(req.Join.Left, req.Join.Right, req.Join.Query)
	if err != nil {
		return nil, err
	}
	view, err := c.pins.Get(req.Join.Lease, req.Group)
	if err != nil {
		return nil, err
	}
	defer view.Release()
	j.workOn(view)
	batch, err := plan.Fetch(j, view.Tree, req.Want)
	return &batch, err
}
