package node

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/node/reshape"
	"github.com/orthant-db/orthant/internal/node/staging"
	"github.com/orthant-db/orthant/shard"
)

// A shardLeader stages deliveries, and splits, merges and moves its shard, or finishes what an earlier leader began.
type shardLeader struct {
	leader
	machine *shard.Machine
	stage   *staging.Stage
	turns   splitTurns

	splitter  shard.Splitter
	slackness shard.Slackness
	// slack says that the published bound has long been much wider than the objects need.
	slack bool
}

// run leads the shard until ctx ends. Meanwhile it is listed among the leaders.
func (l *shardLeader) run(ctx context.Context, running *leaders[shardLeader]) {
	l.machine.KeepHistory(true)
	defer l.machine.KeepHistory(false)
	l.stage = l.newStage(ctx)
	var drawing sync.WaitGroup
	defer drawing.Wait()
	drawing.Go(l.stage.Run)
	remove := running.add(l.group, l)
	defer remove()

	rounds := loop{
		catalogChanged: &l.cluster.Changed,
		wake:           l.machine.Crowded(),
		interval:       time.Second,
		onTick: func() {
			l.machine.KeepHistory(true) // which also forgets the oldest second of it
			l.watchBound()
		},
	}
	rounds.run(ctx, func() (heldUp bool) {
		err := l.attempt(ctx)
		if err != nil && ctx.Err() == nil {
			l.log.Info("a split, a merge or a move is held up", "shard", l.group.ID(), "reason", err)
		}
		return err != nil
	})
}

// A shardAttempt holds what one step of an attempt leaves for a later one.
type shardAttempt struct {
	*shardLeader
	endTurn func()

	settled change.Cut
	parts   []*shard.Contents
	pending map[uint64][]byte // packed changes, by range
}

func (l *shardLeader) attempt(ctx context.Context) error {
	s := &shardAttempt{shardLeader: l, endTurn: func() {}}
	defer func() { s.endTurn() }()
	next := func(a *reshape.Attempt) reshape.Step { return l.observe(a.Catalog).Next(a) }
	perform := func(a *reshape.Attempt, step reshape.Step) error { return s.perform(ctx, a, step) }
	_, err := reshape.Run(l.cluster.View, next, perform)
	return err
}

func (l *shardLeader) observe(catalogued *catalog.View) *reshape.Shard {
	view := l.machine.View()
	defer view.Release()
	identity := view.Identity()
	splitDue := l.splitter.Due(view) || l.slack
	return &reshape.Shard{
		Group:          l.observeGroup(catalogued),
		Collection:     identity.Collection,
		Self:           &identity.Shard,
		Heirs:          view.Heirs(),
		Merged:         view.Merged(),
		Vacant:         view.Vacant(),
		TooFullToMerge: view.Fullness() >= 1,
		SplitDue:       splitDue,
		Large:          view.Count() >= largeShard,
		HasRoom:        splitDue && l.hasRoom(),
		PackDue:        view.HasBacklog() && !l.machine.Loading(),
	}
}

func (s *shardAttempt) perform(ctx context.Context, a *reshape.Attempt, step reshape.Step) (err error) {
	merge := a.Catalog.Merge(s.collectionID(), s.id())
	switch step {
	case reshape.PackBacklog:
		_, err = s.group.Propose(ctx, shard.PackBacklog())

	case reshape.TakeTurn:
		s.endTurn, err = s.turns.take(ctx)
	case reshape.ProposeSplit:
		err = s.split(ctx)
	case reshape.AwaitHeirs:
		err = s.awaitHeirs(ctx)
	case reshape.PublishSplit:
		err = s.publishSplit(ctx)

	case reshape.PromiseNotToSplit:
		err = s.editMerge(ctx, catalog.MergeStep{Heir: merge.Heir.ID, Ready: s.id()})
	case reshape.CancelMerge:
		err = s.editMerge(ctx, catalog.MergeStep{Heir: merge.Heir.ID, Cancel: true})
	case reshape.FreezeSelf:
		err = s.freezeForMerge(ctx, merge.Heir)
	case reshape.SettleRanges:
		s.settled, err = s.settleRanges(ctx, merge.Heir.Region)
	case reshape.AgreeMerge:
		err = s.editMerge(ctx, catalog.MergeStep{Heir: merge.Heir.ID, Agree: true, Settled: s.settled})
	case reshape.FreezeParts:
		s.parts, err = s.freezeParts(ctx, a.Catalog, merge)
	case reshape.FetchPending:
		s.pending, err = s.fetchPending(ctx, merge, s.parts)
	case reshape.FillHeir:
		err = s.fill(ctx, s.parts, s.pending)
	case reshape.PublishMerge:
		failpoint.MergeUnpublished.Reach()
		err = s.editMerge(ctx, catalog.MergeStep{Heir: merge.Heir.ID, Finish: true})

	case reshape.RemoveOld:
		if a.Catalog.Move(s.id()).Remove == s.member { // which hands over the lead
			reopen := s.closeForHandOver(ctx)
			defer reopen()
		}
		err = s.leader.perform(ctx, a, step)
	default:
		err = s.leader.perform(ctx, a, step)
	}
	return err
}

func (l *shardLeader) collectionID() uint64 { return l.machine.Identity().Collection }

// rangeTarget returns a range of the shard's collection as a group to call. One that the catalog does not list yet is
// looked for among the shard's own nodes, and the caller tries again.
func (l *shardLeader) rangeTarget(ctx context.Context, id uint64) (cluster.Target, error) {
	entry, err := l.collection(ctx, l.collectionID())
	if err != nil {
		return cluster.Target{}, err
	}
	target := catalog.Range{ID: id, Replicas: l.group.Voters()}
	if listed := slices.IndexFunc(entry.Ranges, func(r catalog.Range) bool { return r.ID == id }); listed >= 0 {
		target = entry.Ranges[listed]
	}
	return cluster.RangeOf(entry.ID, target), nil
}

// watchBound notes whether the published bound should shrink. A range's leader may rely on any bound
// that was ever published for a shard's id, so shrinking takes a new shard: a split into one heir.
func (l *shardLeader) watchBound() {
	entry := reshape.Listed(l.cluster.View(), l.collectionID(), &l.machine.Identity().Shard)
	if entry == nil {
		return
	}
	view := l.machine.View()
	defer view.Release()
	l.slack = l.slackness.Look(view, entry.Bound)
}
