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
	"github.com/orthant-db/orthant/internal/node/pins"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

// auditTimeout is how long a follower may take to reach an audit.
const auditTimeout = 5 * time.Second

// checkCalls answers the calls of `orthant check`.
type checkCalls struct {
	host         *consensus.Host
	shardLeaders *leaders[shardLeader]
	pins         *pins.Table
}

// audit has every replica of a group keep its state at one log index.
func (c *checkCalls) audit(ctx context.Context, req *protocol.Audited) (*directory.Standing, error) {
	g, m, err := replica[consensus.Machine](ctx, c.host, req.Group)
	if err != nil {
		return nil, err
	}
	command := shard.Audit(req.Name)
	if _, isRange := m.(*directory.Machine); isRange {
		command = directory.EncodeAudit(req.Name)
	} else if err := c.commitStaged(ctx, g); err != nil {
		return nil, err
	}
	result, err := g.Propose(ctx, command)
	if err != nil {
		return nil, err
	}
	_ = g.Barrier(ctx) // it only tells the followers sooner
	if len(result) == 0 {
		return &directory.Standing{}, nil
	}
	return wire.Decode[directory.Standing](result)
}

// commitStaged puts in a shard's log all the changes that have a receipt, so that an audit covers them.
func (c *checkCalls) commitStaged(ctx context.Context, g *consensus.Group) error {
	l, err := c.shardLeaders.await(ctx, g)
	if err != nil {
		return err
	}
	if err := l.stage.AwaitDrawn(ctx); err != nil {
		return err
	}
	return l.commitStaged(ctx)
}

// kept returns the state of an audit, which must be released.
func kept[S audit.State[S]](ctx context.Context, shelf *audit.Shelf[S], name uint64) (S, error) {
	ctx, cancel := context.WithTimeout(ctx, auditTimeout)
	defer cancel()
	var state S
	err := wait.Retry(ctx, wait.Forever, wait.AnyError, func() error {
		found := false
		state, found = shelf.Get(name)
		if !found {
			return fault.New(fault.Unavailable, "it has not caught up with its leader")
		}
		return nil
	})
	return state, err
}

// inspect examines the state that this replica kept, and lets go of it.
func (c *checkCalls) inspect(j *job, req *protocol.Audited) (*protocol.Findings, error) {
	ctx := j.Context
	g, m, err := replica[consensus.Machine](ctx, c.host, req.Group)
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
		if err := j.Turn(); err != nil {
			return nil, err
		}
		findings.Digest, wrong = state.Digest()
	case *shard.Machine:
		state, err := kept(ctx, m.Audits(), req.Name)
		if err != nil {
			return nil, err
		}
		defer m.Audits().Drop(req.Name)
		defer state.Release()
		if err := j.Turn(); err != nil {
			return nil, err
		}
		findings.Digest, findings.Bound, wrong = state.Inspect()
	}
	j.Leave() // what remains waits for the disk
	if wrong == nil {
		wrong = g.Verify(ctx)
	}
	if fault.CodeOf(wrong) == fault.NoGroup { // the replica was removed meanwhile
		return nil, wrong
	}
	if wrong != nil {
		findings.Fault = wrong.Error()
	}
	return findings, nil
}

// expect tallies what a range's kept state says that each shard holds.
func (c *checkCalls) expect(j *job, req *protocol.ExpectRequest) (*protocol.Expectation, error) {
	ctx := j.Context
	_, m, err := replica[*directory.Machine](ctx, c.host, req.Audited.Group)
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
		tallies[s.ID] = new(audit.Tally)
		if s.ID == req.Listed {
			tallies[s.ID].Listings = map[string]uint64{}
		}
	}
	e := &protocol.Expectation{Tallies: tallies}
	err = state.Each(func(id string, version uint64, box rtrees.Box) error {
		e.Objects++
		for _, s := range shards.AppendMeeting(nil, box) {
			tallies[s.ID].Add(id, version, box)
		}
		return j.Err()
	})
	return e, err
}

// count tallies what a pinned shard holds.
func (c *checkCalls) count(j *job, req *protocol.CountRequest) (*audit.Tally, error) {
	view, err := c.pins.Get(req.Lease, req.Group)
	if err != nil {
		return nil, err
	}
	defer view.Release()
	if err := j.Turn(); err != nil {
		return nil, err
	}
	tally := new(audit.Tally)
	if req.Listed {
		tally.Listings = map[string]uint64{}
	}
	return tally, view.Tally(tally)
}
