package node

import (
	"context"
	"errors"
	"time"

	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/node/staging"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// This file connects a shard's leader to its stage. Package staging has the protocol.

const (
	// stagingFormat is the format of the cluster from which shards may answer before they commit.
	stagingFormat = 2
	// closeAfter is how long a range must have written nothing to a shard before a new leader need not draw from it.
	closeAfter = 2 * time.Second
	// commitPatience is how long a query or a hand-over waits for a commit that it can do without.
	commitPatience = 500 * time.Millisecond
	// maxForkedBytes is how much a strong query applies to a fork. With more staged it has them committed,
	// which takes no longer and spares applying them twice.
	maxForkedBytes = 64 << 10
)

func (l *shardLeader) newStage(ctx context.Context) *staging.Stage {
	return staging.New(ctx, staging.Config{
		Term:    l.term,
		Machine: l.machine,
		Propose: func(ctx context.Context, command []byte) ([]byte, error) {
			return l.group.ProposeInTerm(ctx, l.term, command)
		},
		Draw:      l.draw,
		Schedule:  staging.Later,
		IdleAfter: closeAfter,
	})
}

// deliver takes a delivery. The error is staging.ErrRefused if the shard is frozen or vacant.
func (l *shardLeader) deliver(ctx context.Context, req *protocol.DeliverRequest) (*protocol.DeliverReply, error) {
	view := l.machine.View()
	defer view.Release()
	if view.Vacant() {
		return nil, staging.ErrRefused
	}
	if view.TakesBatches() || l.cluster.View().Format >= stagingFormat {
		return l.stage.Deliver(ctx, req)
	}
	// Some node may still be of format 1, in which each delivery is an entry.
	if req.Continues { // from a later term, which knows better
		return &protocol.DeliverReply{Restart: true}, nil
	}
	refusal, err := l.group.ProposeInTerm(ctx, l.term, l.machine.Delivery(req.Range, req.Changes, req.Bulk))
	if len(refusal) > 0 {
		return nil, staging.ErrRefused
	}
	return &protocol.DeliverReply{}, err
}

// draw fetches changes from a range's outbox.
func (l *shardLeader) draw(ctx context.Context, rangeID, after uint64) (*protocol.DrawReply, error) {
	self := l.machine.Identity().Shard
	target, err := l.rangeTarget(ctx, rangeID)
	if err != nil {
		return nil, err
	}
	req := &protocol.DrawRequest{Group: rangeID, Shard: self, Term: l.term, After: after}
	return cluster.Read(ctx, l.cluster, target, protocol.Draw, req)
}

// freshView returns a state for a strong query, or nil if the committed state is one. The order of its steps is rule S3.
func (l *shardLeader) freshView(ctx context.Context) (*shard.View, error) {
	if err := l.stage.AwaitFresh(ctx); err != nil {
		return nil, err
	}
	position := l.stage.Position()
	if err := l.confirm(ctx); err != nil {
		return nil, err
	}
	staged := l.stage.Bytes()
	if staged == 0 {
		return nil, nil
	}
	if staged > maxForkedBytes || l.machine.Laden() { // a fork of a shard with a backlog would pack it all
		ctx, cancel := context.WithTimeout(ctx, commitPatience)
		defer cancel()
		if l.commitStaged(ctx) == nil { // if not, the fork needs no disk
			return nil, nil
		}
	}
	return l.stage.View(position)
}

// staleView returns a state for a stale query, or nil if the committed state is to do. A stale query confirms nothing, so
// it may see staged changes only in a group of one voter, which no other can depose.
func (l *shardLeader) staleView() (*shard.View, error) {
	position := l.stage.Position()
	if l.stage.Bytes() == 0 || len(l.group.Voters()) > 1 || l.group.Term() != l.term {
		return nil, nil
	}
	return l.stage.View(position)
}

// commitStaged commits the staged changes, if there are any. Those of a frozen shard have had no receipt.
func (l *shardLeader) commitStaged(ctx context.Context) error {
	if l.stage.Bytes() == 0 {
		return nil
	}
	err := l.stage.Commit(ctx)
	if errors.Is(err, staging.ErrRefused) {
		return nil
	}
	return err
}

// whileClosed runs a proposal that freezes the shard, once no change with a receipt is left to commit. It does
// nothing if the shard turns out to be frozen already.
func (l *shardLeader) whileClosed(ctx context.Context, freeze func() error) error {
	reopen, err := l.stage.Close(ctx)
	defer reopen()
	if errors.Is(err, staging.ErrRefused) {
		return nil
	}
	if err != nil {
		return err
	}
	return freeze()
}

// closeForHandOver closes the shard if it can, so that the next leader need not draw. It stays closed until reopen is called.
func (l *shardLeader) closeForHandOver(ctx context.Context) (reopen func()) {
	ctx, cancel := context.WithTimeout(ctx, commitPatience)
	defer cancel()
	reopen, _ = l.stage.Close(ctx) // a shard that stays open only costs a draw
	return reopen
}

func (l *shardLeader) freezeForMerge(ctx context.Context, heir partition.Shard) error {
	return l.whileClosed(ctx, func() error {
		_, err := l.group.ProposeInTerm(ctx, l.term, shard.FreezeForMerge(heir))
		return err
	})
}
