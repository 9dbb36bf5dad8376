package consensus

import (
	"context"
	"encoding/binary"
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

const anyTerm = 0

type proposal struct {
	ctx     context.Context
	term    uint64 // the only one in which it may be appended, or anyTerm
	command []byte
	done    chan struct{}
	result  []byte
	err     error
}

// Propose commits a command and returns what the machine answered. The error is fault.NotLeader if
// nothing was appended, and fault.Unknown if the command may yet be applied.
func (g *Group) Propose(ctx context.Context, command []byte) ([]byte, error) {
	return g.submit(ctx, anyTerm, command)
}

// ProposeInTerm is Propose for a command that may enter the log only in one term. In any other the error is
// fault.NotLeader, even if this replica leads again.
func (g *Group) ProposeInTerm(ctx context.Context, term uint64, command []byte) ([]byte, error) {
	if !g.leads(term) {
		return nil, g.notLeader()
	}
	return g.submit(ctx, term, command)
}

func (g *Group) submit(ctx context.Context, term uint64, command []byte) ([]byte, error) {
	resigned := g.resignation.signal.Next()
	if !g.leading() || !g.Sound() {
		return nil, g.notLeader()
	}
	if err := g.checkDatabases(); err != nil {
		return nil, err
	}
	p := &proposal{ctx: ctx, term: term, command: command, done: make(chan struct{})}
	g.proposals.Add(p)
	select {
	case <-p.done:
		return p.result, p.err
	case <-ctx.Done():
	case <-g.ctx.Done():
	case <-resigned:
	}
	return nil, fault.New(fault.Unknown, "group %s did not commit in time", g.id)
}

// propose commits the queued proposals, as many to an entry as fit, and answers them.
func (g *Group) propose(queue []*proposal) {
	for {
		// What was proposed in one term must not enter the log in a later one, whose leader has not planned for it.
		g.appending.Lock()
		term := g.raft.CurrentTerm()
		queue = g.dropObsolete(queue, term)
		if len(queue) == 0 {
			g.appending.Unlock()
			return
		}
		entry, n := packEntry(queue)
		future := g.raft.ApplyLog(boundEntry(entry, term), 0)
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

// dropObsolete removes the proposals that nobody waits for, and refuses those for another term.
func (g *Group) dropObsolete(queue []*proposal, term uint64) []*proposal {
	return slices.DeleteFunc(queue, func(p *proposal) bool {
		if g.resigned(term) || p.term != anyTerm && p.term != term {
			p.err = g.notLeader()
			close(p.done)
			return true
		}
		return p.ctx.Err() != nil
	})
}

// boundEntry returns an entry that checkTerms lets into the log only in one term. A check before Raft takes
// the entry would not do: the replica may lose the lead and win it again in between. The term travels in
// the entry's extensions, which are neither stored nor sent.
func boundEntry(data []byte, term uint64) raft.Log {
	return raft.Log{Data: data, Extensions: binary.BigEndian.AppendUint64(nil, term)}
}

var errWrongTerm = errors.New("an entry was proposed for an earlier term")

// checkTerms refuses entries that Raft is about to store, if one is bound to another term than Raft gave it.
// Raft then appends none of them, and gives up the lead.
func checkTerms(entries []*raft.Log) error {
	for _, entry := range entries {
		if len(entry.Extensions) > 0 && binary.BigEndian.Uint64(entry.Extensions) != entry.Term {
			return errWrongTerm
		}
	}
	return nil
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
	err := g.untilClosed(future).Error()
	if errors.Is(err, raft.ErrNotLeader) || errors.Is(err, raft.ErrLeadershipTransferInProgress) || errors.Is(err, errWrongTerm) {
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
