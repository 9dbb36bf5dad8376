package node

import (
	"context"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
)

// minSettleTimeout is how long a range waits for lagging shards when the caller asks for less.
const minSettleTimeout = 500 * time.Millisecond

// rangeCalls answers calls to a directory range.
type rangeCalls struct {
	host    *consensus.Host
	leaders *leaders[rangeLeader]
	budgets *budgets
}

// leaderOf returns the leader of a range, or fault.NotLeader if it is not on this node.
func (c *rangeCalls) leaderOf(ctx context.Context, id uint64) (*rangeLeader, error) {
	g, _, err := replica[*directory.Machine](ctx, c.host, id)
	if err != nil {
		return nil, err
	}
	return c.leaders.await(ctx, g)
}

func (c *rangeCalls) write(ctx context.Context, req *protocol.WriteRequest) (*directory.Outcome, error) {
	l, err := c.leaderOf(ctx, req.Group)
	if err != nil {
		return nil, err
	}
	release, err := c.budgets.admitWrite(ctx, len(req.Write.Items))
	if err != nil {
		return nil, err
	}
	defer release()
	return l.write(ctx, req.Write)
}

func (c *rangeCalls) locate(j *job, req *protocol.ObjectRequest) (*directory.Location, error) {
	m, err := current[*directory.Machine](j.Context, c.host, req.Group)
	if err != nil {
		return nil, err
	}
	location, err := m.Locate(req.ID)
	if err != nil {
		return nil, err
	}
	j.WorkFor(m.Collection())
	return location, j.Reserve(len(location.Item))
}

// settle returns the range's number in a cut, once the changes up to it have reached their shards.
func (c *rangeCalls) settle(ctx context.Context, req *protocol.SettleRequest) (*protocol.Settlement, error) {
	l, err := c.leaderOf(ctx, req.Group)
	if err != nil {
		return nil, err
	}
	if err := l.confirm(ctx); err != nil {
		return nil, err
	}
	// The children come first. Otherwise the cut could include a child's changes without all the
	// parent's changes that came before them.
	children := l.machine.Children()
	seq, behind := l.courier.Settle(ctx, max(minSettleTimeout, req.Timeout))
	return &protocol.Settlement{Standing: directory.Standing{Seq: seq, Children: children}, Behind: behind}, nil
}

func (c *rangeCalls) draw(ctx context.Context, req *protocol.DrawRequest) (*protocol.DrawReply, error) {
	l, err := c.leaderOf(ctx, req.Group)
	if err != nil {
		return nil, err
	}
	return l.serveDraw(ctx, req)
}

// pending returns, packed, the changes in the outbox that the heir of a merge may need.
func (c *rangeCalls) pending(ctx context.Context, req *protocol.PendingRequest) (*[]byte, error) {
	m, err := current[*directory.Machine](ctx, c.host, req.Group)
	if err != nil {
		return nil, err
	}
	var packed []byte
	outbox, _ := m.Outbox(0)
	for _, waiting := range outbox {
		if waiting.Seq <= req.Through && (waiting.Enters(req.Region) || waiting.Leaves(req.Region)) {
			packed = waiting.Append(packed)
		}
	}
	return &packed, nil
}
