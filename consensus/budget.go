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

	writing atomic.Int64 // frozen by checkpoints that are not done
	written wait.Signal
}

type holding struct{ bytes, machines int64 }

// note records that a machine's dirty state has changed in size, and reports whether it is to be saved.
// That is so past the limit, if it holds more than its share. Each kind has an equal share: among hundreds
// of shards, the few directory ranges would else be saved at nearly every write.
func (b *budget) note(kind Kind, before, now int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	h := b.kinds[kind]
	h.bytes, h.machines = h.bytes+now-before, h.machines+min(now, 1)-min(before, 1)
	if b.total += now - before; h.machines == 0 {
		delete(b.kinds, kind)
		return false
	}
	b.kinds[kind] = h
	return b.total > b.limit && h.bytes*int64(len(b.kinds)) >= b.total && now*h.machines >= h.bytes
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
