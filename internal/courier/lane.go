package courier

import (
	"time"

	"github.com/orthant-db/orthant/internal/change"
	"github.com/orthant-db/orthant/internal/wait"
	"github.com/orthant-db/orthant/partition"
)

const maxBatchBytes = 1 << 20 // unless one change is larger

// A lane exists, with a goroutine, while changes wait for its shard.
type lane struct {
	shard *partition.Shard
	queue []*parcel
	moved time.Time
}

// route queues a parcel for each shard within a region that it concerns.
func (c *Courier) route(p *parcel, within partition.Region) {
	for s := range c.shards.Where(func(r partition.Region) bool { return (p.Enters(r) || p.Leaves(r)) && r.Overlaps(within) }) {
		l := c.lanes[s.ID]
		if l == nil {
			l = &lane{shard: s, moved: time.Now()}
			c.lanes[s.ID] = l
			if !c.stopped {
				c.running.Go(func() { c.drive(l) })
			}
		}
		l.queue = append(l.queue, p)
		p.waits++
	}
}

func (c *Courier) drive(l *lane) {
	var backoff wait.Backoff
	for more := true; more; {
		batch := c.load(l)
		heirs, err := c.config.Send(c.ctx, l.shard, batch)
		switch {
		case err != nil:
			more = backoff.Pause(c.ctx)
		case len(heirs) > 0:
			more = !c.fork(l, heirs) && backoff.Pause(c.ctx)
		default:
			more = c.advance(l, len(batch))
		}
		c.progress.Notify()
	}
}

func (c *Courier) load(l *lane) []*change.Change {
	c.mu.Lock()
	defer c.mu.Unlock()
	var batch []*change.Change
	bytes := 0
	for _, p := range l.queue {
		if bytes += p.Size(); bytes > maxBatchBytes && len(batch) > 0 {
			break
		}
		batch = append(batch, &p.Change)
	}
	return batch
}

// advance takes n delivered parcels off the lane and reports whether any are left.
func (c *Courier) advance(l *lane, n int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range l.queue[:n] {
		c.arrive(p)
	}
	if l.queue, l.moved = l.queue[n:], time.Now(); len(l.queue) == 0 {
		delete(c.lanes, l.shard.ID)
	}
	return len(l.queue) > 0
}

// fork hands the lane's parcels to the shards that replaced its own. They inherit its marks, so
// what it had applied is not applied again.
func (c *Courier) fork(l *lane, heirs []partition.Shard) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	shards, err := c.shards.With(heirs)
	if err != nil {
		return false
	}
	c.shards = shards
	delete(c.lanes, l.shard.ID)
	for _, p := range l.queue {
		c.route(p, l.shard.Region)
		p.waits--
	}
	return true
}
