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
	shard    *partition.Shard
	queue    []*parcel
	advanced time.Time // when the lane started, or its shard last took a batch
	// ids are those of the first listed parcels, kept only while the lane is stuck.
	ids    map[string]bool
	listed int
}

// holds reports whether a change of an object is in the queue.
func (l *lane) holds(id string) bool {
	if l.ids == nil {
		l.ids = map[string]bool{}
		l.listed = 0
	}
	for ; l.listed < len(l.queue); l.listed++ {
		l.ids[l.queue[l.listed].To.ID] = true
	}
	return l.ids[id]
}

// drive sends a lane's batches until the lane or the courier ends. It never gives up on a batch, since the
// changes are committed in their range.
func (c *Courier) drive(l *lane) {
	more := true
	for more {
		err := wait.Retry(c.ctx, wait.Forever, wait.AnyError, func() (err error) {
			more, err = c.sendBatch(l)
			return err
		})
		if err != nil {
			return // the courier's context has ended
		}
	}
}

// sendBatch makes one try at the front of a lane's queue. If that succeeds, it reports whether the lane goes on.
func (c *Courier) sendBatch(l *lane) (more bool, err error) {
	batch := c.nextBatch(l)
	if batch == nil {
		return false, nil
	}
	defer c.progress.Notify() // after a failure too, so that Settle sees when a lane counts as stuck
	heirs, err := c.config.Send(c.ctx, l.shard, batch)
	if err != nil {
		return false, err
	}
	if len(heirs) > 0 {
		return false, c.passToHeirs(l, heirs)
	}
	return c.advance(l, len(batch)), nil
}

// nextBatch returns the changes at the front of the queue, or nil if the lane has ended.
func (c *Courier) nextBatch(l *lane) []*change.Change {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lanes[l.shard.ID] != l {
		return nil
	}
	batch := make([]*change.Change, 0, len(l.queue))
	bytes := 0
	for _, p := range l.queue {
		bytes += p.Size()
		if bytes > maxBatchBytes && len(batch) > 0 {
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
		c.delivered = c.inFlight.arrive(p, c.delivered)
	}
	l.queue = l.queue[n:]
	l.advanced = time.Now()
	l.ids = nil
	if len(l.queue) == 0 {
		delete(c.lanes, l.shard.ID)
	}
	return len(l.queue) > 0
}
