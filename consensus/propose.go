package consensus

import (
	"context"
	"errors"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
)

// A log entry is a version byte and the commands that were proposed together.
const (
	entryVersion  = 1
	maxEntryBytes = 256 << 10 // unless one command is larger
)

type proposal struct {
	ctx     context.Context
	command []byte
	done    chan struct{}
	result  []byte
	err     error
}

// Propose commits a command and returns what the machine answered. The error is fault.NotLeader if
// nothing was appended, and fault.Unknown if the command may yet be applied.
func (g *Group) Propose(ctx context.Context, command []byte) ([]byte, error) {
	if g.raft.State() != raft.Leader || !g.Sound() {
		return nil, g.notLeader()
	}
	if err := g.doomed(); err != nil {
		return nil, err
	}
	p := &proposal{ctx: ctx, command: command, done: make(chan struct{})}
	g.proposals.Add(p)
	select {
	case <-p.done:
		return p.result, p.err
	case <-ctx.Done():
	case <-g.ctx.Done():
	}
	return nil, fault.New(fault.Unknown, "group %s did not commit in time", g.id)
}

func (g *Group) propose(queue []*proposal) {
	for {
		// What a reign proposed must not enter the log in the next, which has not planned for it.
		g.appending.Lock()
		if queue = slices.DeleteFunc(queue, func(p *proposal) bool { return p.ctx.Err() != nil }); len(queue) == 0 {
			g.appending.Unlock()
			return
		}
		entry, n := []byte{entryVersion}, 0
		for ; n < len(queue) && (n == 0 || len(entry)+len(queue[n].command) <= maxEntryBytes); n++ {
			entry = wire.AppendBytes(entry, queue[n].command)
		}
		future := g.raft.Apply(entry, 0)
		g.appending.Unlock()
		results, err := g.outcome(future)
		for i, p := range queue[:n] {
			if p.err = err; err == nil {
				p.result = results[i]
			}
			close(p.done)
		}
		queue = queue[n:]
	}
}

func (g *Group) outcome(future raft.ApplyFuture) ([][]byte, error) {
	err := future.Error() // after a shutdown this may never return, and the proposers do not wait for it
	if errors.Is(err, raft.ErrNotLeader) || errors.Is(err, raft.ErrLeadershipTransferInProgress) {
		return nil, g.notLeader()
	}
	if err == nil {
		if results, ok := future.Response().([][]byte); ok {
			return results, nil
		}
		err = errors.New("its replica has stopped")
	}
	return nil, fault.New(fault.Unknown, "group %s may not have committed: %v", g.id, err)
}
