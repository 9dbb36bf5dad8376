package router

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/rtrees"
)

// loadPersistence is how long one batch is tried. A load is costly to repeat, and it is what makes
// many shards split at once.
const loadPersistence = time.Minute

// laneBits gives a load lanes enough to keep the nodes busy while a shard splits, and to let
// deliveries gather.
const laneBits = 3

// A Loader writes a stream of objects in bounded memory. An id's hash picks its lane, which has one batch in
// flight, so of two objects with one id the later wins. Whatever arrived meanwhile is the next
// batch, so a slow stream is written as it comes.
type Loader struct {
	collection *Collection
	ctx        context.Context
	lanes      [1 << laneBits]loadLane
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
	l := &Loader{collection: c, ctx: ctx}
	l.drained.L = &l.mu
	return l
}

// Add queues an object, waiting while its batch is full. It reports false once a batch has failed.
func (l *Loader) Add(it rtrees.Item) bool {
	i := directory.Hash(it.ID) >> (64 - laneBits)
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

func (l *Loader) send(i uint64) {
	lane := &l.lanes[i]
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && lane.count > 0 {
		items, count := lane.items, lane.count
		lane.items, lane.count = make([]byte, 0, min(len(items), directory.MaxWriteBytes)), 0
		l.drained.Broadcast()
		l.mu.Unlock()
		ranges := l.collection.ranges
		if entry, err := l.collection.entry(); err == nil {
			ranges = entry.Ranges
		}
		first := i << (64 - laneBits)
		if to := rangeOf(ranges, first); to.Last >= first|math.MaxUint64>>laneBits {
			l.write(to, directory.Write{Items: items, Count: count})
		} else {
			l.deal(ranges, items)
		}
		l.mu.Lock()
	}
	lane.sending = false
	l.drained.Broadcast()
}

func (l *Loader) write(to catalog.Range, w directory.Write) {
	switch outcome, err := l.collection.write(l.ctx, to, w, loadPersistence); {
	case err != nil:
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.err == nil || fault.CodeOf(err) == fault.Unknown {
			l.err = err
		}
	case outcome.Status == directory.Elsewhere:
		l.deal(family(to, outcome.Children), w.Items)
	default:
		l.written.Add(int64(w.Count))
	}
}

// deal writes packed items to the ranges that have their ids.
func (l *Loader) deal(ranges []catalog.Range, items []byte) {
	writes := map[uint64]*directory.Write{} // by the range's last hash
	for r := wire.NewReader(items); r.More(); {
		it := r.Item()
		last := rangeOf(ranges, directory.Hash(it.ID)).Last
		if writes[last] == nil {
			writes[last] = new(directory.Write)
		}
		w := writes[last]
		w.Items, w.Count = wire.AppendItem(w.Items, it), w.Count+1
	}
	var writing sync.WaitGroup
	for last, w := range writes {
		writing.Go(func() { l.write(rangeOf(ranges, last), *w) })
	}
	writing.Wait()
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
