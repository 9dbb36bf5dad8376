package router

import (
	"context"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/rtrees"
)

// loadRetryLimit is how long one batch is tried. A load is costly to repeat, and it is what makes
// many shards split at once.
const loadRetryLimit = time.Minute

// A load has 2^bucketBits buckets: enough to keep the nodes busy while a shard splits, and to let
// deliveries gather into batches.
const bucketBits = 3

// A Loader writes a stream of objects in bounded memory. An id's hash picks its bucket, which has one batch in
// flight, so of two objects with one id the later wins. Whatever arrived meanwhile is the next
// batch, so a slow stream is written as it comes.
type Loader struct {
	collection *Collection
	ctx        context.Context
	buckets    [1 << bucketBits]loadBucket
	running    sync.WaitGroup
	written    atomic.Int64

	mu      sync.Mutex
	drained sync.Cond
	err     error
}

type loadBucket struct {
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
	i := directory.Hash(it.ID) >> (64 - bucketBits)
	bucket := &l.buckets[i]
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && (bucket.count >= directory.MaxWriteItems || len(bucket.items) >= directory.MaxWriteBytes) {
		l.drained.Wait()
	}
	if l.err != nil {
		return false
	}
	bucket.items = wire.AppendItem(bucket.items, it)
	bucket.count++
	if !bucket.sending {
		bucket.sending = true
		l.running.Go(func() { l.send(i) })
	}
	return true
}

// send writes the batches of bucket i, one after another, until it is empty.
func (l *Loader) send(i uint64) {
	bucket := &l.buckets[i]
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && bucket.count > 0 {
		items, count := bucket.items, bucket.count
		bucket.items = make([]byte, 0, min(len(items), directory.MaxWriteBytes))
		bucket.count = 0
		l.drained.Broadcast()
		l.mu.Unlock()
		ranges := l.collection.ranges
		if entry, err := l.collection.entry(); err == nil {
			ranges = entry.Ranges
		}
		first := i << (64 - bucketBits)
		last := first | math.MaxUint64>>bucketBits
		if to := rangeOf(ranges, first); to.Last >= last { // one range has all the bucket's hashes
			l.write(to, directory.Write{Items: items, Count: count})
		} else {
			l.deal(ranges, items)
		}
		l.mu.Lock()
	}
	bucket.sending = false
	l.drained.Broadcast()
}

func (l *Loader) write(to catalog.Range, w directory.Write) {
	outcome, err := l.collection.write(l.ctx, to, w, loadRetryLimit)
	switch {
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
	r := wire.NewReader(items)
	for r.More() {
		it := r.Item()
		last := rangeOf(ranges, directory.Hash(it.ID)).Last
		if writes[last] == nil {
			writes[last] = new(directory.Write)
		}
		w := writes[last]
		w.Items = wire.AppendItem(w.Items, it)
		w.Count++
	}
	lasts := slices.Collect(maps.Keys(writes))
	_ = wait.FanOut(l.ctx, len(lasts), len(lasts), func(_ context.Context, i int) error {
		l.write(rangeOf(ranges, lasts[i]), *writes[lasts[i]])
		return nil // write keeps its error, and cancelling the others would make their outcomes unknown
	})
}

// Close waits for the queued objects and returns how many were acknowledged.
func (l *Loader) Close() (int64, error) {
	l.running.Wait()
	written := l.written.Load()
	if written > 0 && fault.CodeOf(l.err) == fault.Unavailable { // which would promise that nothing was written
		return written, fault.New(fault.Unknown, "the load stopped part of the way; it is safe to repeat: %w", l.err)
	}
	return written, l.err
}
