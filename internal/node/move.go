package node

import (
	"context"
	"errors"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/node/reshape"
)

// This file performs the steps of a replica move, for a group of any kind. reshape/move.go has the protocol.

func (l *leader) observeGroup(view *catalog.View) reshape.Group {
	g := reshape.Group{ID: l.id(), Alive: l.cluster.Gossip.Alive}
	if view.Move(g.ID) != nil {
		g.Voters, g.Learners = l.group.Seats()
	}
	if len(g.Voters) >= 3 { // a smaller group needs every voter, however slow its disk
		g.Alive = working(l.cluster.Gossip)
	}
	return g
}

// perform performs the steps that any kind of group may be given.
func (l *leader) perform(ctx context.Context, a *reshape.Attempt, step reshape.Step) error {
	move := a.Catalog.Move(l.id())
	switch step {
	case reshape.RefreshCatalog:
		return l.cluster.Refresh(ctx)
	case reshape.AnnounceSplit, reshape.ConfirmUnsplit, reshape.CommitSeats:
		return l.group.Barrier(ctx)
	case reshape.AddLearner:
		return l.addLearner(ctx, move)
	case reshape.Promote:
		return l.promote(ctx, move)
	case reshape.RemoveOld:
		return l.removeVoter(ctx, move.Remove)
	case reshape.RemoveNew:
		return l.group.RemoveSeat(ctx, reshape.NewSeat(move), working(l.cluster.Gossip))
	case reshape.AbandonMove:
		return l.cluster.Edit(ctx, catalog.Command{Abandon: move})
	case reshape.EndMove:
		return l.endMove(ctx, move)
	}
	return errors.New("this kind of group has no such step")
}

// addLearner waits for the new replica to catch up, or until the catalog abandons the move.
func (l *leader) addLearner(ctx context.Context, move *catalog.Move) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		defer cancel()
		l.cluster.Changed.Until(ctx, func() bool {
			now := l.cluster.View().Move(move.Group)
			return now == nil || *now != *move
		})
	}()
	// Only a hint, which saves waiting for the new node's next look at the catalog.
	go protocol.Reconcile.Call(ctx, l.cluster.Pool, move.Add, &protocol.Version{Version: move.Generation}) //nolint:errcheck // a hint
	if err := l.group.AddLearner(ctx, reshape.NewSeat(move)); err != nil {
		return err
	}
	failpoint.MoveLearning.Reach()
	return nil
}

func (l *leader) promote(ctx context.Context, move *catalog.Move) error {
	if err := l.group.Promote(ctx, reshape.NewSeat(move)); err != nil {
		return err
	}
	failpoint.MovePromoted.Reach()
	return nil
}

func (l *leader) removeVoter(ctx context.Context, member string) error {
	voters, _ := l.group.Seats()
	for _, seat := range voters {
		if seat.Member == member {
			return l.group.RemoveSeat(ctx, seat, working(l.cluster.Gossip))
		}
	}
	return nil
}

func (l *leader) endMove(ctx context.Context, move *catalog.Move) error {
	l.log.Info("a move ended", "group", l.group.ID(), "add", move.Add, "remove", move.Remove, "abandoned", move.Abandoned)
	ending := &catalog.Ending{Move: *move, Replicas: l.group.Voters()}
	if err := l.cluster.Edit(ctx, catalog.Command{End: ending}); err != nil {
		return err
	}
	if !move.Abandoned {
		l.counters.moves.Add(1)
	}
	return nil
}
