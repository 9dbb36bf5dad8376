package courier

import (
	"errors"
	"time"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
)

// MaxBatchBytes bounds the changes of one call to or from a shard, unless one change is larger.
const MaxBatchBytes = 1 << 20

var errDeposed = errors.New("the receipt is from a leader that has been replaced")

// A lane exists while its shard has not committed all its changes. One that the courier no longer lists has ended.
type lane struct {
	shard *partition.Shard
	queue []*parcel
	// The first received parcels of the queue have had a receipt. The first staged are in the memory of the leader whose
	// term is confirmed. The two differ after a change of leader.
	received, staged int

	driven bool // a goroutine is sending
	quiet  bool // nothing was sent since the last Poll
	asking bool // it is to ask what is committed, even with nothing to send
	// receivedAt is when the shard last gave a receipt or had no change to receive, and committedAt when it last
	// committed a change or the lane started.
	receivedAt, committedAt time.Time

	// ids are those of the first listed parcels, kept only while the lane is stuck.
	ids    map[string]bool
	listed int
}

// terms is what the courier knows of one shard's leaders.
type terms struct {
	confirmed uint64 // the last that committed a delivery of this courier's (rule R1)
	drawn     uint64 // the highest that has drawn (rule R2)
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

// owes reports whether some change up to seq has yet to pass a milestone at the lane's shard.
func (l *lane) owes(m milestone, seq uint64) bool {
	rest := l.queue
	if m == received {
		rest = rest[l.received:]
	}
	return len(rest) > 0 && rest[0].Seq <= seq
}

// advancedAt returns since when the lane has been waiting for a change to pass a milestone.
func (l *lane) advancedAt(m milestone) time.Time {
	if m == received {
		return l.receivedAt
	}
	return l.committedAt
}

// start makes sure that a goroutine drives a lane. The caller holds the lock.
func (c *Courier) start(l *lane) {
	if !l.driven && !c.stopped {
		l.driven = true
		wait.GoIn(&c.running, func() { c.drive(l) })
	}
}

// drive sends a lane's batches until there is nothing to send. It never gives up on a batch, since the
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

// sendBatch makes one try at a lane's next batch. If that succeeds, it reports whether there may be more.
func (c *Courier) sendBatch(l *lane) (more bool, err error) {
	batch, found := c.nextBatch(l)
	if !found {
		return false, nil
	}
	defer c.progress.Notify() // after a failure too, so that Settle sees when a lane counts as stuck
	receipt, err := c.config.Send(c.ctx, l.shard, batch)
	if err != nil {
		return false, err
	}
	if len(receipt.Heirs) > 0 {
		return false, c.passToHeirs(l, receipt.Heirs)
	}
	return true, c.takeReceipt(l, len(batch.Changes), receipt)
}

// nextBatch returns what to send. If there is nothing, the lane's goroutine must end.
func (c *Courier) nextBatch(l *lane) (batch Batch, found bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lanes[l.shard.ID] != l {
		return Batch{}, false
	}
	if known := c.terms[l.shard.ID]; known.confirmed >= known.drawn {
		batch.Term = known.confirmed
	}
	if batch.Term == 0 {
		l.staged = 0
	}
	batch.Continues = l.staged > 0
	batch.Commit = batch.Term != 0 && l.owes(committed, c.draining)
	unsent := l.queue[l.staged:]
	if len(unsent) == 0 && !l.asking && !batch.Commit {
		l.driven = false
		return Batch{}, false
	}
	l.asking = false
	l.quiet = false
	batch.Changes = make([]*change.Change, 0, len(unsent))
	bytes := 0
	for _, p := range unsent {
		bytes += p.Size()
		if bytes > MaxBatchBytes && len(batch.Changes) > 0 {
			break
		}
		batch.Changes = append(batch.Changes, p.Change)
	}
	return batch, true
}

// takeReceipt advances a lane by the answer to a batch of count changes.
func (c *Courier) takeReceipt(l *lane, count int, receipt Receipt) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lanes[l.shard.ID] != l {
		return nil
	}
	known := c.terms[l.shard.ID]
	switch {
	case receipt.Restart:
		c.terms[l.shard.ID] = terms{drawn: known.drawn}
		return nil
	case receipt.Term < known.drawn:
		return errDeposed
	case receipt.Term != known.confirmed: // so the batch did not name it, and was committed
		c.terms[l.shard.ID] = terms{confirmed: receipt.Term, drawn: known.drawn}
	}
	now := time.Now()
	l.receivedAt = now
	l.staged += count
	for ; l.received < l.staged; l.received++ {
		c.inFlight.release(l.queue[l.received], received)
	}
	commitsFirst := receipt.Term == 0 || failpoint.TrimEarly.Planted()
	done := 0
	for done < l.staged && (commitsFirst || l.queue[done].Seq <= receipt.Committed) {
		c.inFlight.release(l.queue[done], committed)
		done++
	}
	if done > 0 {
		l.dropCommitted(done, now)
	}
	if len(l.queue) == 0 {
		delete(c.lanes, l.shard.ID)
	}
	return nil
}

// dropCommitted takes the first n parcels off the queue.
func (l *lane) dropCommitted(n int, now time.Time) {
	clear(l.queue[:n]) // or the array would keep them alive
	l.queue = l.queue[n:]
	l.received -= n
	l.staged -= n
	l.committedAt = now
	l.ids = nil
}
