// Package courier delivers a directory range's outbox to the shards, while its node leads the range.
//
// Each shard has a lane of its own, so one that is down holds up no other. A lane sends the changes
// for its region in order and leaves none out; that lets a shard tell repeats by one number.
//
// A shard mostly gives its receipt before it commits. internal/node/staging says why that is safe, and has the
// rules that comments here refer to.
package courier

import (
	"context"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// Config connects a courier to its surroundings.
type Config struct {
	// Shards returns the latest map of the collection that is known, which may be old.
	Shards func() *partition.Map
	// Outbox returns the undelivered changes after a number, and the number of the last change made.
	Outbox func(after uint64) ([]*change.Change, uint64)
	// Send returns the shard's answer to a batch.
	Send func(ctx context.Context, to *partition.Shard, batch Batch) (Receipt, error)
}

// A Batch is one delivery. With no changes, it only asks what is committed. protocol.DeliverRequest explains the fields.
type Batch struct {
	Changes           []*change.Change
	Term              uint64
	Continues, Commit bool
}

// A Receipt answers a Batch. protocol.DeliverReply explains the fields.
type Receipt struct {
	Heirs           []partition.Shard
	Term, Committed uint64
	Restart         bool
}

// A Courier tracks the changes that are on their way.
type Courier struct {
	config   Config
	ctx      context.Context
	running  sync.WaitGroup
	progress wait.Signal

	mu       sync.Mutex
	shards   *partition.Map
	taken    uint64 // every change up to here is routed or delivered
	lanes    map[uint64]*lane
	terms    map[uint64]terms // by shard
	inFlight inFlight
	draining uint64 // changes up to here are to be committed at once
	stopped  bool   // no lane may start
}

// New returns a courier that works until ctx ends.
func New(ctx context.Context, config Config) *Courier {
	return &Courier{config: config, ctx: ctx, shards: config.Shards(), lanes: map[uint64]*lane{}, terms: map[uint64]terms{}}
}

// Wait returns once the courier's context has ended and its lanes have stopped.
func (c *Courier) Wait() {
	<-c.ctx.Done()
	c.mu.Lock()
	c.stopped = true
	c.mu.Unlock()
	c.running.Wait()
}

// Pull sends off the changes that are new in the outbox, and returns the number of the last.
func (c *Courier) Pull() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	changes, last := c.config.Outbox(c.taken)
	c.taken = last
	if len(changes) == 0 {
		return last
	}
	parcels := c.inFlight.add(changes)
	now := time.Now()
	for i := range parcels {
		p := &parcels[i]
		c.route(p, c.shards.Region, now)
		c.inFlight.release(p, received)
		c.inFlight.release(p, committed)
	}
	return last
}

// Poll has each lane that sent nothing since the last call ask its shard what is committed. The others
// learn that from their receipts.
func (c *Courier) Poll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, l := range c.lanes {
		if l.quiet {
			l.asking = true
			c.start(l)
		}
		l.quiet = true
	}
}

// Committed returns the changes that all their shards have committed since the last call.
func (c *Courier) Committed() []uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	seqs := c.inFlight.forgettable
	c.inFlight.forgettable = nil
	return seqs
}

// Idle reports whether every change that was pulled has been returned by Committed.
func (c *Courier) Idle() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.lanes) == 0 && len(c.inFlight.forgettable) == 0 && c.inFlight.done == len(c.inFlight.parcels)
}

// NoteDraw makes the courier take no more receipts from a shard's terms before the given one (rule R2).
func (c *Courier) NoteDraw(shard, term uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	known := c.terms[shard]
	known.drawn = max(known.drawn, term)
	c.terms[shard] = known
}

// Await reports whether the changes from first to last, which one write has made, had their receipts in time.
// The write may then be acknowledged: see internal/node/range_write.go.
func (c *Courier) Await(ctx context.Context, first, last uint64) bool {
	c.Pull()
	for {
		c.mu.Lock()
		p := c.inFlight.latest(received, first, last)
		if p == nil {
			c.mu.Unlock()
			return true
		}
		if p.awaited == nil {
			p.awaited = make(chan struct{})
		}
		awaited := p.awaited
		c.mu.Unlock()
		select {
		case <-awaited:
			last = p.Seq - 1
		case <-ctx.Done():
			return false
		case <-c.ctx.Done():
			return false
		}
	}
}

// Settle waits for the changes made so far to reach their shards, and returns the number of the
// last. It waits for at most timeout, and not at all for a lane that has been stuck for that long. It
// also returns the regions of the shards that still lack some of those changes.
//
// The number is this range's share of a cut: see internal/router/cut.go.
func (c *Courier) Settle(ctx context.Context, timeout time.Duration) (seq uint64, behind []partition.Region) {
	seq = c.Pull()
	return seq, c.awaitAll(ctx, received, seq, timeout)
}

// Drain is Settle that waits for the shards to commit the changes, and asks them to do so at once.
func (c *Courier) Drain(ctx context.Context, timeout time.Duration) (seq uint64, behind []partition.Region) {
	seq = c.Pull()
	c.mu.Lock()
	c.draining = max(c.draining, seq)
	for _, l := range c.lanes {
		c.start(l)
	}
	c.mu.Unlock()
	return seq, c.awaitAll(ctx, committed, seq, timeout)
}

// awaitAll waits for the changes up to seq to pass a milestone, and returns the regions in which some have not.
func (c *Courier) awaitAll(ctx context.Context, m milestone, seq uint64, timeout time.Duration) (behind []partition.Region) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	defer context.AfterFunc(c.ctx, cancel)()
	c.progress.Until(ctx, func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		advancing := false
		behind = nil
		for _, l := range c.lanes {
			if l.owes(m, seq) {
				behind = append(behind, l.shard.Region)
				advancing = advancing || time.Since(l.advancedAt(m)) < timeout
			}
		}
		return !advancing
	})
	return behind
}

// Stuck returns an item whose write would only queue behind a shard that has committed nothing for the
// given time, or nil.
func (c *Courier) Stuck(items []rtrees.Item, since time.Duration) *rtrees.Item {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	for _, l := range c.lanes {
		if now.Sub(l.committedAt) <= since {
			continue
		}
		for i, it := range items {
			write := change.Change{To: it}
			if write.Enters(l.shard.Region) || l.holds(it.ID) {
				return &items[i]
			}
		}
	}
	return nil
}
