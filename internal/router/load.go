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

// shortLoad is how long a load's first objects wait for its end. Parsing a full write takes about as long.
const shortLoad = 20 * time.Millisecond

// A queued object is charged for loadCopies of itself: in a batch, dealt to a range, and in the call. A load
// takes no more objects while it is charged for maxQueued, which full buckets of small objects stay under.
const (
	loadCopies = 3
	maxQueued  = 64 << 20
)

// A Loader writes a stream of objects in bounded memory.
//
// A short stream, which fits one write and ends within shortLoad, is written at its end, by one write to
// each range. Any other is spread over buckets by the ids' hashes. A bucket has one batch in
// flight, so of two objects with one id the later wins. Whatever arrived meanwhile is the next
// batch, so a slow stream is written as it comes.
type Loader struct {
	// BeforeWait is called whenever Add is about to wait, so that the caller can give up its processor slot.
	BeforeWait func()

	memory     *Charge
	collection *Collection
	ctx        context.Context
	buckets    [1 << bucketBits]loadBucket
	running    sync.WaitGroup
	written    atomic.Int64

	mu      sync.Mutex
	drained sync.Cond
	err     error
	// short has the objects so far while the stream may be a short one, and is nil from then on.
	short   *batch
	overdue *time.Timer // ends that wait
}

// A batch is the packed objects of one write.
type batch struct {
	items   []byte
	count   int
	charged int64
}

func (b *batch) full() bool {
	return b.count >= directory.MaxWriteItems || len(b.items) >= directory.MaxWriteBytes
}

func (b *batch) add(it *rtrees.Item) {
	const numbersBytes = 256 // a guess: append makes up for any more
	need := len(it.ID) + len(it.Data) + numbersBytes
	if cap(b.items)-len(b.items) < need { // append would grow it in many small steps
		b.items = slices.Grow(b.items, len(b.items)+need)
	}
	b.items = wire.AppendItem(b.items, *it)
	b.count++
	b.charged += queuedBytes(it)
}

func queuedBytes(it *rtrees.Item) int64 {
	numbers := len(it.Box.Min) + len(it.Box.Max) + len(it.Measures)
	return loadCopies * int64(len(it.ID)+len(it.Data)+8*numbers)
}

type loadBucket struct {
	batch
	sending bool
}

// Load returns a loader, which must be closed.
func (c *Collection) Load(ctx context.Context) *Loader {
	l := &Loader{collection: c, ctx: ctx, short: new(batch), memory: accountOf(ctx).NewCharge(), BeforeWait: func() {}}
	l.drained.L = &l.mu
	l.overdue = time.AfterFunc(shortLoad, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.spread()
	})
	return l
}

// Add queues an object, waiting while its batch is full. It reports false once a batch has failed.
func (l *Loader) Add(it rtrees.Item) bool {
	err := l.charge(&it)
	l.mu.Lock()
	defer l.mu.Unlock()
	if err != nil {
		l.fail(err)
		return false
	}
	if l.short != nil && !l.short.full() {
		l.short.add(&it)
		return true
	}
	l.spread()
	i := bucketOf(it.ID)
	for l.err == nil && (l.buckets[i].full() || l.memory.size()-queuedBytes(&it) > maxQueued) {
		l.BeforeWait()
		l.drained.Wait()
	}
	if l.err != nil {
		return false
	}
	l.queue(i, &it)
	return true
}

// charge waits until there is memory to queue an object.
func (l *Loader) charge(it *rtrees.Item) error {
	size := queuedBytes(it)
	if l.memory.tryUse(size) {
		return nil
	}
	l.BeforeWait()
	return Outwait(l.ctx, func() error { return l.memory.Use(l.ctx, size) })
}

// fail keeps the first error, unless a later one leaves an outcome unknown. The caller holds the lock.
func (l *Loader) fail(err error) {
	if l.err == nil || fault.CodeOf(err) == fault.Unknown {
		l.err = err
	}
}

func bucketOf(id string) uint64 { return directory.Hash(id) >> (64 - bucketBits) }

// spread gives up on the stream being short, and puts its objects so far in their buckets.
func (l *Loader) spread() {
	if l.short == nil {
		return
	}
	r := wire.NewReader(l.short.items)
	l.short = nil
	for r.More() {
		it := r.Item()
		l.queue(bucketOf(it.ID), &it)
	}
}

// queue adds an object to bucket i, and sees that it is sent.
func (l *Loader) queue(i uint64, it *rtrees.Item) {
	bucket := &l.buckets[i]
	bucket.add(it)
	if !bucket.sending {
		bucket.sending = true
		l.running.Go(func() { l.send(i) })
	}
}

// send writes the batches of bucket i, one after another, until it is empty.
func (l *Loader) send(i uint64) {
	bucket := &l.buckets[i]
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil && bucket.count > 0 {
		taken := bucket.batch
		size := min(len(taken.items), directory.MaxWriteBytes)
		bucket.batch = batch{items: make([]byte, 0, size+size/4)}
		l.drained.Broadcast()
		l.mu.Unlock()
		first := i << (64 - bucketBits)
		l.writeBatch(taken, directory.Span{First: first, Last: first | math.MaxUint64>>bucketBits})
		l.memory.Free(taken.charged)
		l.mu.Lock()
	}
	if bucket.count == 0 {
		bucket.items = nil // the spare room is not charged for
	}
	bucket.sending = false
	l.drained.Broadcast()
}

// writeBatch writes objects whose ids' hashes lie in a span.
func (l *Loader) writeBatch(b batch, hashes directory.Span) {
	ranges := l.collection.ranges
	if entry, err := l.collection.entry(); err == nil {
		ranges = entry.Ranges
	}
	if to := rangeOf(ranges, hashes.First); to.Last >= hashes.Last { // one range has them all
		l.write(to, directory.Write{Items: b.items, Count: b.count})
	} else {
		l.deal(ranges, b.items)
	}
}

func (l *Loader) write(to catalog.Range, w directory.Write) {
	outcome, err := l.collection.write(l.ctx, to, w, loadRetryLimit)
	switch {
	case err != nil:
		l.mu.Lock()
		defer l.mu.Unlock()
		l.fail(err)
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
	var it rtrees.Item
	for r.More() {
		rest := r.Rest()
		r.Recycle()
		r.ReadItem(&it)
		last := rangeOf(ranges, directory.Hash(it.ID)).Last
		if writes[last] == nil {
			writes[last] = &directory.Write{Items: make([]byte, 0, len(items)/len(ranges)*5/4)}
		}
		w := writes[last]
		w.Items = append(w.Items, rest[:len(rest)-len(r.Rest())]...)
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
	l.overdue.Stop()
	l.mu.Lock()
	short := l.short
	l.short = nil
	l.mu.Unlock()
	if short != nil && short.count > 0 {
		l.writeBatch(*short, directory.Span{Last: math.MaxUint64})
	}
	l.running.Wait()
	written := l.written.Load()
	l.memory.release()
	if written > 0 && (fault.CodeOf(l.err) == fault.Unavailable || isOverloaded(l.err)) { // which would promise that nothing was written
		return written, fault.New(fault.Unknown, "the load stopped part of the way; it is safe to repeat: %w", l.err)
	}
	return written, l.err
}
