package node

import (
	"context"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/audit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

// auditPatience is how long a follower may take to reach an audit.
const auditPatience = 5 * time.Second

func (n *Node) serveAudit(ctx context.Context, req *protocol.Audited) (*directory.Standing, error) {
	g, m, err := replica[consensus.Machine](ctx, n, req.Group)
	if err != nil {
		return nil, err
	}
	command := shard.Audit(req.Name)
	if _, isRange := m.(*directory.Machine); isRange {
		command = directory.EncodeAudit(req.Name)
	}
	result, err := g.Propose(ctx, command)
	if err != nil {
		return nil, err
	}
	if _ = g.Barrier(ctx); len(result) == 0 { // it only tells the followers sooner
		return &directory.Standing{}, nil
	}
	return wire.Decode[directory.Standing](result)
}

// kept returns the state of an audit, which must be released.
func kept[S audit.State[S]](ctx context.Context, shelf *audit.Shelf[S], name uint64) (S, error) {
	ctx, cancel := context.WithTimeout(ctx, auditPatience)
	defer cancel()
	var backoff wait.Backoff
	for {
		state, ok := shelf.Get(name)
		if ok {
			return state, nil
		}
		if !backoff.Pause(ctx) {
			return state, fault.New(fault.Unavailable, "it has not caught up with its leader")
		}
	}
}

func (n *Node) serveInspect(ctx context.Context, req *protocol.Audited) (*protocol.Findings, error) {
	g, m, err := replica[consensus.Machine](ctx, n, req.Group)
	if err != nil {
		return nil, err
	}
	findings := &protocol.Findings{}
	var wrong error
	switch m := m.(type) {
	case *directory.Machine:
		state, err := kept(ctx, m.Audits(), req.Name)
		if err != nil {
			return nil, err
		}
		defer m.Audits().Drop(req.Name)
		defer state.Release()
		findings.Digest, wrong = state.Digest()
	case *shard.Machine:
		state, err := kept(ctx, m.Audits(), req.Name)
		if err != nil {
			return nil, err
		}
		defer m.Audits().Drop(req.Name)
		defer state.Release()
		findings.Digest, findings.Bound, wrong = state.Inspect()
	}
	if wrong == nil {
		wrong = g.Verify(ctx)
	}
	if fault.CodeOf(wrong) == fault.NoGroup { // the replica was removed meanwhile
		return nil, wrong
	} else if wrong != nil {
		findings.Fault = wrong.Error()
	}
	return findings, nil
}

func (n *Node) serveExpect(ctx context.Context, req *protocol.ExpectRequest) (*protocol.Expectation, error) {
	_, m, err := replica[*directory.Machine](ctx, n, req.Audited.Group)
	if err != nil {
		return nil, err
	}
	state, err := kept(ctx, m.Audits(), req.Audited.Name)
	if err != nil {
		return nil, err
	}
	defer state.Release()
	shards, err := partition.Build(partition.Everywhere(len(req.Shards[0].Region.Min)), req.Shards)
	if err != nil {
		return nil, err
	}
	tallies := map[uint64]*audit.Tally{}
	for _, s := range req.Shards {
		if tallies[s.ID] = new(audit.Tally); s.ID == req.Listed {
			tallies[s.ID].Listings = map[string]uint64{}
		}
	}
	e := &protocol.Expectation{Tallies: tallies}
	return e, state.Each(func(id string, version uint64, box rtrees.Box) error {
		e.Objects++
		for _, s := range shards.AppendMeeting(nil, box) {
			tallies[s.ID].Add(id, version, box)
		}
		return nil
	})
}

func (n *Node) serveCount(_ context.Context, req *protocol.CountRequest) (*audit.Tally, error) {
	view, err := n.pins.get(req.Lease, req.Group)
	if err != nil {
		return nil, err
	}
	defer view.Release()
	tally := new(audit.Tally)
	if req.Listed {
		tally.Listings = map[string]uint64{}
	}
	return tally, view.Tally(tally)
}
