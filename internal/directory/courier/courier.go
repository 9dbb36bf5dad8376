// Package courier delivers a directory range's outbox to the shards, while its node leads the range.
//
// Each shard has a lane of its own, so one that is down holds up no other. A lane sends the changes
// for its region in order and leaves none out; that lets a shard tell repeats by one number.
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
	// Send returns once the shard has applied the changes, or with the shards that have replaced it.
	Send func(ctx context.Context, to *partition.Shard, changes []*change.Change) ([]partition.Shard, error)
}

// A Courier tracks the changes that are on their way.
type Courier struct {
	config   Config
	ctx      context.Context
	running  sync.WaitGroup
	progress wait.Signal

	mu        sync.Mutex
	shards    *partition.Map
	taken     uint64 // every change up to here is routed or delivered
	lanes     map[uint64]*lane
	inFlight  inFlight
	delivered []uint64
	stopped   bool // no lane may start
}

// New returns a courier that works until ctx ends.
func New(ctx context.Context, config Config) *Courier {
	return &Courier{config: config, ctx: ctx, shards: config.Shards(), lanes: map[uint64]*lane{}}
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
	for i := range parcels {
		c.route(&parcels[i], c.shards.Region)
	}
	return last
}

// Delivered returns the changes delivered since the last call.
func (c *Courier) Delivered() []uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	seqs := c.delivered
	c.delivered = nil
	return seqs
}

// Await reports whether the changes from first to last, which one write has made, were delivered in time.
// The write may then be acknowledged: see internal/node/range_write.go.
func (c *Courier) Await(ctx context.Context, first, last uint64) bool {
	c.Pull()
	for {
		c.mu.Lock()
		p := c.inFlight.latest(first, last)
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
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	defer context.AfterFunc(c.ctx, cancel)()
	c.progress.Until(ctx, func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		advancing := false
		behind = nil
		for _, l := range c.lanes {
			if l.queue[0].Seq <= seq {
				behind = append(behind, l.shard.Region)
				advancing = advancing || time.Since(l.advanced) < timeout
			}
		}
		return !advancing
	})
	return seq, behind
}

// Stuck returns an item whose write would only queue behind a shard that has taken nothing for the
// given time, or nil.
func (c *Courier) Stuck(items []rtrees.Item, since time.Duration) *rtrees.Item {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	for _, l := range c.lanes {
		if now.Sub(l.advanced) <= since {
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
