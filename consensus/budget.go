package consensus

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// A budget bounds the state that a host's machines hold and that is not on disk yet.
type budget struct {
	limit int64

	mu    sync.Mutex
	total int64
	kinds map[Kind]holding // of those that have any

	writing atomic.Int64 // captured by checkpoints that are not done
	written wait.Signal
}

// A holding is the dirty state of one kind, and how many machines have some of it.
type holding struct{ bytes, machines int64 }

// note records that a machine's dirty state has changed in size, and reports whether it is to be saved.
// That is so past the limit, if its kind holds at least the mean of the kinds, and the machine at least the
// mean of its kind. With one mean for all, the few directory ranges among hundreds of shards would be saved
// at nearly every write.
func (b *budget) note(kind Kind, before, now int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	h := b.kinds[kind]
	h.bytes += now - before
	b.total += now - before
	if before == 0 {
		h.machines++
	}
	if now == 0 {
		h.machines--
	}
	if h.machines == 0 {
		delete(b.kinds, kind)
		return false
	}
	b.kinds[kind] = h
	kindHasItsShare := h.bytes*int64(len(b.kinds)) >= b.total
	machineHasItsShare := now*h.machines >= h.bytes
	return b.total > b.limit && kindHasItsShare && machineHasItsShare
}

// write counts a checkpoint's state until done is called.
func (b *budget) write(bytes int64) (done func()) {
	b.writing.Add(bytes)
	return func() {
		b.writing.Add(-bytes)
		b.written.Notify()
	}
}

// awaitRoom waits while checkpoints are queueing for the disk with much in memory, or until ctx ends.
func (b *budget) awaitRoom(ctx context.Context) bool {
	return b.written.Until(ctx, func() bool { return b.writing.Load() <= b.limit })
}
