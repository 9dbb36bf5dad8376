package courier

import (
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
)

const maxBatchBytes = 1 << 20 // unless one change is larger

// A lane exists, with a goroutine, while changes wait for its shard. One that the courier no longer lists has ended.
type lane struct {
	shard *partition.Shard
	queue []*parcel
	moved time.Time
	// ids are those of the first listed parcels, kept only while the lane is stuck.
	ids    map[string]bool
	listed int
}

// holds reports whether a change of an object is in the queue.
func (l *lane) holds(id string) bool {
	if l.ids == nil {
		l.ids, l.listed = map[string]bool{}, 0
	}
	for ; l.listed < len(l.queue); l.listed++ {
		l.ids[l.queue[l.listed].To.ID] = true
	}
	return l.ids[id]
}

func (c *Courier) drive(l *lane) {
	var backoff wait.Backoff
	for more := true; more; {
		batch := c.load(l)
		if batch == nil {
			return
		}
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
	if c.lanes[l.shard.ID] != l {
		return nil
	}
	batch := make([]*change.Change, 0, len(l.queue))
	bytes := 0
	for _, p := range l.queue {
		if bytes += p.Size(); bytes > maxBatchBytes && len(batch) > 0 {
			break
		}
		batch = append(batch, p.Change)
	}
	return batch
}

// advance takes n delivered parcels off the lane and reports whether any are left.
func (c *Courier) advance(l *lane, n int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lanes[l.shard.ID] != l {
		return false
	}
	for _, p := range l.queue[:n] {
		c.delivered = c.ledger.arrive(p, c.delivered)
	}
	if l.queue, l.moved, l.ids = l.queue[n:], time.Now(), nil; len(l.queue) == 0 {
		delete(c.lanes, l.shard.ID)
	}
	return len(l.queue) > 0
}
