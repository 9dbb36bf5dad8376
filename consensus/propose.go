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
	if err := g.checkDatabases(); err != nil {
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

// propose commits the queued proposals, as many to an entry as fit, and answers them.
func (g *Group) propose(queue []*proposal) {
	for {
		// What was proposed in one term must not enter the log in a later one, whose leader has not planned for it.
		g.appending.Lock()
		queue = slices.DeleteFunc(queue, func(p *proposal) bool { return p.ctx.Err() != nil })
		if len(queue) == 0 {
			g.appending.Unlock()
			return
		}
		entry, n := packEntry(queue)
		future := g.raft.Apply(entry, 0)
		g.appending.Unlock()
		results, err := g.outcome(future)
		for i, p := range queue[:n] {
			p.err = err
			if err == nil {
				p.result = results[i]
			}
			close(p.done)
		}
		queue = queue[n:]
	}
}

// packEntry returns an entry with the first n proposals, which is at least one.
func packEntry(queue []*proposal) (entry []byte, n int) {
	entry = []byte{entryVersion}
	for _, p := range queue {
		if n > 0 && len(entry)+len(p.command) > maxEntryBytes {
			break
		}
		entry = wire.AppendBytes(entry, p.command)
		n++
	}
	return entry, n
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
	return nil, fault.New(fault.Unknown, "group %s may not have committed: %w", g.id, err)
}
