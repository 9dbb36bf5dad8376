package node

import (
	"context"
	"log/slog"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
)

// A leader is what the leaders of all kinds of group have in common. It lives for one Raft term, and
// starts once its replica has applied all that earlier leaders committed.
type leader struct {
	member string
	term   uint64
	// termCtx ends with the term.
	termCtx  context.Context
	group    *consensus.Group
	cluster  *cluster.Client
	counters *counters
	log      *slog.Logger
}

func (l *leader) id() uint64 { return uint64(l.group.ID()) }

// confirm returns nil if the leader's term has lasted until after the call began, and its replica has applied all that
// was committed before. The error is fault.NotLeader.
func (l *leader) confirm(ctx context.Context) error {
	if err := l.group.Read(ctx); err != nil {
		return err
	}
	if l.group.Term() != l.term { // the replica has been elected again
		return notLeader(l.group)
	}
	return nil
}

// editInTerm edits the catalog for somebody's call, and gives fault.NotLeader as soon as the term is over. A node that
// has lost the lead may not reach the catalog either, and the caller should try its successor.
func (l *leader) editInTerm(ctx context.Context, cmd catalog.Command) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stopWatching := context.AfterFunc(l.termCtx, cancel)
	defer stopWatching()
	err := l.cluster.Edit(ctx, cmd)
	if err != nil && l.termCtx.Err() != nil {
		return notLeader(l.group)
	}
	return err
}

// collection returns the node's copy of the collection that the group belongs to.
func (l *leader) collection(ctx context.Context, id uint64) (*catalog.Collection, error) {
	// A collection's id is the version of the catalog that first listed it.
	if l.cluster.View().Version < id {
		if err := l.cluster.Refresh(ctx); err != nil && l.cluster.View().Version < id {
			return nil, err
		}
	}
	if c := l.cluster.View().Collection(id); c != nil {
		return c, nil
	}
	return nil, catalog.ErrDropped
}

// hasRoom reports whether most replicas of the group have disk space to spare.
func (l *leader) hasRoom() bool {
	full := l.cluster.Gossip.Full()
	return len(full) == 0 || requireRoom(full, l.group.Voters()) == nil
}

// proposeSplit returns only once it is known whether the command has committed, or the term is over.
// A move must not begin while a split may yet commit.
func (l *leader) proposeSplit(ctx context.Context, command []byte) error {
	_, err := l.group.Propose(ctx, command)
	if err != nil {
		_ = wait.Retry(ctx, wait.Forever, wait.AnyError, func() error { return l.group.Barrier(ctx) })
	}
	return err
}
