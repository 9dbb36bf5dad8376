package node

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/directory/courier"
	"github.com/orthant-db/orthant/internal/node/reshape"
	"github.com/orthant-db/orthant/partition"
)

const (
	// trimInterval is how often the changes that shards have committed are taken out of the outbox.
	trimInterval = 200 * time.Millisecond
	// shardsPerRange is how many full shards' worth of ids a range holds before it splits.
	shardsPerRange = 32
	// drainTimeout is how long a range may hold back writes to empty its outbox for a split.
	drainTimeout = 2 * time.Second
)

// A rangeLeader takes a directory range's writes, delivers its outbox from wherever the last leader
// left it, and splits and moves the range.
type rangeLeader struct {
	leader
	machine *directory.Machine
	courier *courier.Courier
	// writing is read-locked while a write is proposed, and locked to hold writes back for a split.
	writing sync.RWMutex
	// wakeTrimmer has a token if the outbox may have changes.
	wakeTrimmer chan struct{}
}

// run leads the range until ctx ends. While it can take calls, it is listed among the leaders.
func (l *rangeLeader) run(ctx context.Context, running *leaders[rangeLeader]) {
	var entry *catalog.Collection
	err := wait.Retry(ctx, wait.Forever, wait.AnyError, func() (err error) {
		entry, err = l.collection(ctx, l.machine.Collection())
		return err
	})
	if err != nil {
		return // the term is over
	}
	l.wakeTrimmer = make(chan struct{}, 1)
	l.courier = courier.New(ctx, courier.Config{
		Outbox: l.machine.Outbox,
		Shards: func() *partition.Map { return cmp.Or(l.cluster.View().Collection(entry.ID), entry).Shards },
		Send:   l.send,
	})
	defer l.courier.Wait()
	remove := running.add(l.group, l)
	defer remove()

	var reshaping sync.WaitGroup
	defer reshaping.Wait()
	reshaping.Go(func() {
		rounds := loop{catalogChanged: &l.cluster.Changed, interval: time.Second, onTick: l.lookAtOutbox}
		rounds.run(ctx, func() bool { return l.attempt(ctx) })
	})
	l.trimOutbox(ctx)
}

// trimSoon ends the rest of trimOutbox.
func (l *rangeLeader) trimSoon() {
	select {
	case l.wakeTrimmer <- struct{}{}:
	default:
	}
}

// lookAtOutbox finds the changes that no write has told of, such as one that committed after its caller had given up.
func (l *rangeLeader) lookAtOutbox() {
	l.courier.Pull()
	if !l.courier.Idle() {
		l.trimSoon()
	}
}

// trimOutbox commits, until ctx ends, which changes the shards have committed. It rests while there are none.
func (l *rangeLeader) trimOutbox(ctx context.Context) {
	var delivered []uint64
	for {
		l.courier.Pull() // for changes that no caller waits for, such as an earlier leader's
		if len(delivered) == 0 && l.courier.Idle() {
			select {
			case <-l.wakeTrimmer:
			case <-ctx.Done():
			}
		}
		if !wait.For(ctx, trimInterval) {
			return
		}
		l.courier.Poll()
		delivered = append(delivered, l.courier.Committed()...)
		if len(delivered) == 0 {
			continue
		}
		if _, err := l.group.Propose(ctx, directory.EncodeDelivered(delivered)); err == nil {
			delivered = nil
		}
	}
}

// attempt makes one attempt at a split or a move. reshape/split.go and reshape/move.go have the protocols.
func (l *rangeLeader) attempt(ctx context.Context) (heldUp bool) {
	lagging := false
	var child *directory.Child // the first that the attempt sees, so that all its steps are about the same one
	next := func(a *reshape.Attempt) reshape.Step {
		child = cmp.Or(child, l.machine.Unreleased())
		crowded := l.crowded(a.Catalog)
		r := reshape.Range{
			Group:      l.observeGroup(a.Catalog),
			Collection: l.machine.Collection(),
			HasChild:   child != nil,
			Crowded:    crowded,
			HasRoom:    crowded && l.hasRoom(),
			Lagging:    lagging,
		}
		return r.Next(a)
	}
	perform := func(a *reshape.Attempt, step reshape.Step) error {
		switch step {
		case reshape.DrainOutbox:
			_, behind := l.courier.Drain(ctx, drainTimeout)
			lagging = behind != nil
			return nil
		case reshape.ProposeSplit:
			return l.split(ctx)
		case reshape.AwaitHeirs:
			return l.awaitChild(ctx, child)
		case reshape.PublishChild:
			return l.publishChild(ctx, child)
		case reshape.ReleaseChild:
			return l.releaseChild(ctx, child)
		}
		return l.perform(ctx, a, step)
	}
	a, err := reshape.Run(l.cluster.View, next, perform)
	if err != nil && ctx.Err() == nil {
		l.log.Info("a split or a move is held up", "range", l.group.ID(), "reason", err)
	}
	if child == nil && l.machine.Unreleased() != nil { // the split committed although proposing it failed
		return l.attempt(ctx)
	}
	couldNotSplit := l.crowded(a.Catalog) && !a.Finished()
	return err != nil || couldNotSplit
}

func (l *rangeLeader) crowded(view *catalog.View) bool {
	c := view.Collection(l.machine.Collection())
	return c != nil && (l.machine.Count() > shardsPerRange*int64(c.Definition.ShardObjects) || l.askedToSplit(c))
}
