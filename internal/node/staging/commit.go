package staging

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/shard"
)

const (
	// commitAfter is how long a change stays staged. A longer time makes fewer entries, but a longer outbox.
	commitAfter = 200 * time.Millisecond
	// The commits of a node's shards that fall due within one commitSlot go together, and so share their
	// messages and their sync. If all went together, applying them would hold up the writes of that moment.
	commitSlot = 25 * time.Millisecond
	// maxBatchBytes bounds one entry, unless a single delivery is larger.
	maxBatchBytes = 4 << 20
)

var started = time.Now()

// Later is the Config.Schedule of a running node.
func Later(commit func()) {
	time.AfterFunc(commitAfter-time.Since(started)%commitSlot, commit)
}

// schedule makes sure that a commit is due. The caller holds the lock.
func (s *Stage) schedule() {
	if !s.scheduled && s.ctx.Err() == nil {
		s.scheduled = true
		s.config.Schedule(s.commitIfNeeded)
	}
}

// commitIfNeeded commits if changes are staged, or if the shard can be closed for some range.
func (s *Stage) commitIfNeeded() {
	inLog := s.openInLog()
	s.mu.Lock()
	s.scheduled = false
	if slices.ContainsFunc(s.deliveries, s.earlyReceipted) {
		failpoint.StagedUncommitted.Reach() // now a crash loses the most that has been acknowledged
	}
	needed := len(s.deliveries) > 0 || !slices.Equal(s.toKeepOpen(), inLog)
	s.mu.Unlock()
	if needed && errors.Is(s.Commit(s.ctx), ErrRefused) {
		return
	}
	// After any other failure the term is over, or a hand-over is under way and may yet be given up.
	inLog = s.openInLog()
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.deliveries) > 0 || len(inLog) > 0 {
		s.schedule()
	}
}

// earlyReceipted reports whether a staged delivery is from a range that gets its receipts before the commit. The caller holds the lock.
func (s *Stage) earlyReceipted(d shard.Delivery) bool {
	from := s.sources[d.Range]
	return from != nil && from.early
}

// Commit returns nil once an entry has committed that was proposed after the call began, with all that was staged before.
func (s *Stage) Commit(ctx context.Context) error {
	done := make(chan error, 1)
	s.commits.Add(done)
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return fault.New(fault.Unknown, "the shard did not commit in time")
	}
}

// commitFor commits all that is staged, and tells the waiters. It never runs twice at once.
func (s *Stage) commitFor(waiters []chan<- error) {
	s.mu.Lock()
	end := s.committed + len(s.deliveries)
	s.mu.Unlock()
	committed, err := s.commitBatch()
	for err == nil && committed < end {
		committed, err = s.commitBatch()
	}
	for _, w := range waiters {
		w <- err
	}
}

// commitBatch commits one entry, and returns how many deliveries the term has committed by then.
func (s *Stage) commitBatch() (int, error) {
	batch, bytes, open := s.nextBatch()
	result, err := s.config.Propose(s.ctx, s.config.Machine.Batch(batch, open))
	if err != nil {
		return 0, err
	}
	if len(result) > 0 {
		return 0, ErrRefused
	}
	s.failing.Store(false)
	defer s.dropFork()
	s.mu.Lock()
	defer s.mu.Unlock()
	// A copy, since a query may be reading the old list, and so that the committed changes can be freed.
	s.deliveries = slices.Clone(s.deliveries[len(batch):])
	s.committed += len(batch)
	s.bytes.Add(-bytes)
	for _, id := range open {
		s.sourceOf(id).early = true
	}
	return s.committed, nil
}

// nextBatch returns the deliveries of the next entry, their size, and the ranges that it leaves open. The others get no
// more early receipts from now on (rule S4).
func (s *Stage) nextBatch() (batch []shard.Delivery, bytes int64, open []uint64) {
	inLog := s.openInLog()
	s.mu.Lock()
	defer s.mu.Unlock()
	count := 0
	for _, d := range s.deliveries {
		if count > 0 && bytes+int64(len(d.Changes)) > maxBatchBytes {
			break
		}
		bytes += int64(len(d.Changes))
		count++
	}
	open = s.toKeepOpen()
	for _, d := range s.deliveries[count:] {
		if slices.Contains(inLog, d.Range) { // so it may have had a receipt
			open = append(open, d.Range)
		}
	}
	slices.Sort(open)
	open = slices.Compact(open)
	for id := range s.sources {
		if !slices.Contains(open, id) {
			delete(s.sources, id)
		}
	}
	return s.deliveries[:count], bytes, open
}

// toKeepOpen returns, in order, the ranges that are yet to be drawn from or are still writing. The caller holds the lock.
func (s *Stage) toKeepOpen() []uint64 {
	var open []uint64
	for id, from := range s.sources {
		writing := s.closers == 0 && time.Since(from.delivered) < s.config.IdleAfter
		if from.undrawn || writing {
			open = append(open, id)
		}
	}
	slices.Sort(open)
	return open
}

// Close closes the shard for all ranges, and keeps it so until reopen is called, which is never nil. Deliveries
// go on meanwhile, and each waits for its commit.
func (s *Stage) Close(ctx context.Context) (reopen func(), err error) {
	if err := s.AwaitDrawn(ctx); err != nil {
		return func() {}, err
	}
	s.mu.Lock()
	s.closers++
	mayBeOpen := len(s.sources) > 0
	s.mu.Unlock()
	// One entry is not enough if more is staged than fits in it.
	for err == nil && (mayBeOpen || len(s.openInLog()) > 0) {
		err = s.Commit(ctx)
		mayBeOpen = false
	}
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.closers--
	}, err
}
