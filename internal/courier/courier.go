// Package courier delivers a directory range's outbox to the shards, while its node leads the range.
//
// Each shard has a lane of its own, so one that is down holds up no other. A lane sends the changes
// for its region in order and leaves none out; that lets a shard tell repeats by one number.
package courier

import (
	"context"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/change"
	"github.com/orthant-db/orthant/internal/wait"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// Config connects a courier to its surroundings.
type Config struct {
	// Shards returns the latest map of the collection that is known, which may be old.
	Shards func() *partition.Map
	// Outbox returns the undelivered changes after a number, and the number of the last change made.
	Outbox func(after uint64) ([]change.Change, uint64)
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
	bySeq     map[uint64]*parcel
	byID      map[string]*parcel // the last of each object
	delivered []uint64
	stopped   bool // no lane may start
}

// A parcel is delivered once all its shards have it and the object's previous change is delivered.
// Otherwise a write could be acknowledged while an older copy of its object is still to be seen.
type parcel struct {
	change.Change
	waits int
	next  *parcel
	since time.Time // in an object's last parcel: when its oldest undelivered one was taken
	taken time.Time
}

// New returns a courier that works until ctx ends.
func New(ctx context.Context, config Config) *Courier {
	return &Courier{
		config: config, ctx: ctx, shards: config.Shards(),
		lanes: map[uint64]*lane{}, bySeq: map[uint64]*parcel{}, byID: map[string]*parcel{},
	}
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
	var changes []change.Change
	changes, c.taken = c.config.Outbox(c.taken)
	parcels, now := make([]parcel, len(changes)), time.Now()
	for i := range parcels {
		p := &parcels[i]
		p.Change, p.since, p.taken = changes[i], now, now
		if previous := c.byID[p.To.ID]; previous != nil {
			previous.next, p.waits, p.since = p, 1, previous.since
		}
		c.bySeq[p.Seq], c.byID[p.To.ID] = p, p
		c.route(p, c.shards.Region)
	}
	return c.taken
}

// arrive notes that one of the things that a parcel waits for has happened.
func (c *Courier) arrive(p *parcel) {
	for ; p != nil; p = p.next {
		if p.waits--; p.waits > 0 {
			return
		}
		delete(c.bySeq, p.Seq)
		c.delivered = append(c.delivered, p.Seq)
		if p.next == nil {
			delete(c.byID, p.To.ID)
		} else {
			c.byID[p.To.ID].since = p.next.taken
		}
	}
}

// Delivered returns the changes delivered since the last call.
func (c *Courier) Delivered() []uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	seqs := c.delivered
	c.delivered = nil
	return seqs
}

// until waits for a condition, tested under the lock, as long as both ctx and the courier last.
func (c *Courier) until(ctx context.Context, ready func() bool) bool {
	for {
		c.mu.Lock()
		next, ok := c.progress.Next(), ready()
		c.mu.Unlock()
		if ok {
			return true
		}
		select {
		case <-next:
		case <-ctx.Done():
			return false
		case <-c.ctx.Done():
			return false
		}
	}
}

// Await reports whether the changes from first to last, which the range has made, were delivered in time.
func (c *Courier) Await(ctx context.Context, first, last uint64) bool {
	c.Pull()
	return c.until(ctx, func() bool {
		for first <= last && c.bySeq[first] == nil {
			first++
		}
		return first > last
	})
}

// Settle waits for the changes made so far to reach their shards, and returns the number of the
// last. It does not wait for a lane that has been stuck for longer than patience, but returns its region.
func (c *Courier) Settle(ctx context.Context, patience time.Duration) (seq uint64, behind []partition.Region) {
	seq = c.Pull()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	c.until(ctx, func() bool {
		moving := false
		behind = nil
		for _, l := range c.lanes {
			if l.queue[0].Seq <= seq {
				behind = append(behind, l.shard.Region)
				moving = moving || time.Since(l.moved) < patience
			}
		}
		return !moving
	})
	return seq, behind
}

// Stuck returns an item whose write would only queue behind a shard that has taken nothing for the
// given time, or nil.
func (c *Courier) Stuck(items []rtrees.Item, since time.Duration) *rtrees.Item {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, l := range c.lanes {
		if time.Since(l.moved) <= since {
			continue
		}
		for i, it := range items {
			last := c.byID[it.ID]
			if (&change.Change{To: it}).Enters(l.shard.Region) || last != nil && time.Since(last.since) > since {
				return &items[i]
			}
		}
	}
	return nil
}
