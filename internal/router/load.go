package router

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/wire"
	"github.com/orthant-db/orthant/rtrees"
)

// loadPersistence is how long one batch is tried. A load is costly to repeat, and it is what makes
// many shards split at once.
const loadPersistence = time.Minute

// A Loader writes a stream of objects in bounded memory. Each directory range has one batch in
// flight, so of two objects with one id the later wins. Whatever arrived meanwhile is the next
// batch, so a slow stream is written as it comes.
type Loader struct {
	collection *Collection
	ctx        context.Context
	lanes      []loadLane
	running    sync.WaitGroup
	written    atomic.Int64

	mu      sync.Mutex
	drained sync.Cond
	err     error
}

type loadLane struct {
	items   []byte
	count   int
	sending bool
}

// Load returns a loader, which must be closed.
func (c *Collection) Load(ctx context.Context) *Loader {
	l := &Loader{collection: c, ctx: ctx, lanes: make([]loadLane, len(c.ranges))}
	l.drained.L = &l.mu
	return l
}

// Add queues an object, waiting while its batch is full. It reports false once a batch has failed.
func (l *Loader) Add(it rtrees.Item) bool {
	i := l.collection.rangeOf(it.ID)
	lane := &l.lanes[i]
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && (lane.count >= directory.MaxWriteItems || len(lane.items) >= directory.MaxWriteBytes) {
		l.drained.Wait()
	}
	if l.err != nil {
		return false
	}
	lane.items = wire.AppendItem(lane.items, it)
	if lane.count++; !lane.sending {
		lane.sending = true
		l.running.Go(func() { l.send(i) })
	}
	return true
}

func (l *Loader) send(i int) {
	lane := &l.lanes[i]
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && lane.count > 0 {
		items, count := lane.items, lane.count
		lane.items, lane.count = make([]byte, 0, min(len(items), directory.MaxWriteBytes)), 0
		l.drained.Broadcast()
		l.mu.Unlock()
		_, err := l.collection.write(l.ctx, i, directory.Write{Items: items, Count: count}, loadPersistence)
		l.mu.Lock()
		if err == nil {
			l.written.Add(int64(count))
		} else if l.err == nil || fault.CodeOf(err) == fault.Unknown {
			l.err = err
		}
	}
	lane.sending = false
	l.drained.Broadcast()
}

// Close waits for the queued objects and returns how many were acknowledged.
func (l *Loader) Close() (int64, error) {
	l.running.Wait()
	written := l.written.Load()
	if written > 0 && fault.CodeOf(l.err) == fault.Unavailable { // which would promise that nothing was written
		return written, fault.New(fault.Unknown, "the load stopped part of the way; it is safe to repeat: %v", l.err)
	}
	return written, l.err
}
