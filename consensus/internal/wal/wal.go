package wal

import (
	"context"
	"errors"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

// maxKeptBytes is the largest batch whose memory is used again.
const maxKeptBytes = 8 << 20

// A WAL is an open log. A write or a sync that fails ends the process.
type WAL struct {
	config Config
	ctx    context.Context
	dir    store.LockedDir
	salt   salt

	synced     atomic.Int64
	background sync.WaitGroup
	rotated    chan struct{} // wakes Tend
	spareCount atomic.Int64
	trimming   atomic.Bool

	// These belong to the goroutine that is flushing.
	writer  *os.File // the last segment
	ledger  ledger
	batches int64 // in the last segment

	mu       sync.Mutex
	start    int64 // where the log begins
	segments []*segment
	spares   []spare
	filling  batch
	writing  batch     // the zero value between writes
	began    time.Time // when the writing did
	memory   []byte    // for the next batch
	flushing bool      // a goroutine has the job of writing
	wanted   bool      // somebody waits for filling, or has asked for it to be written
	rotating bool      // filling is to begin a segment
	bulky    bool      // the last full segment had large batches
	failure  error     // set for good when a batch has found no room
}

// active returns the segment that is being written.
func (w *WAL) active() *segment { return w.segments[len(w.segments)-1] }

// Append adds a record, whose key must have 1 to 65,535 bytes, and its value at most MaxValueBytes. It can
// be read at once, and is written with the next batch that anyone asks for.
func (w *WAL) Append(key, value []byte) Place {
	valueCheck := checksum(value)
	size := headerBytes + len(key) + len(value)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.filling.open()
	position := w.filling.end()
	w.salt.putRecord(w.filling.extend(size), position, key, value, valueCheck)
	return Place{position, int64(size)}
}

// End returns the position after the last record appended.
func (w *WAL) End() int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.filling.end()
}

// Waiting returns for how long the write under way has waited for the disk or for space, and its size. Both are 0 between writes.
func (w *WAL) Waiting() (time.Duration, int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.writing.done == nil {
		return 0, 0
	}
	return time.Since(w.began), len(w.writing.blocks)
}

// StartSync has the log synced up to a position, and does not wait for that.
func (w *WAL) StartSync(position int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if position <= w.filling.start || w.failure != nil {
		return
	}
	w.wanted = true
	if !w.flushing {
		w.flushing = true
		wait.GoIn(&w.background, w.flushWanted)
	}
}

// Sync returns once the log is synced up to a position. A caller that finds the disk idle does the write
// itself, which saves two switches between goroutines. It fails only if the disk is full and the log's context has ended.
func (w *WAL) Sync(position int64) error {
	if position <= w.synced.Load() {
		return nil
	}
	w.mu.Lock()
	var done chan struct{}
	switch {
	case position <= w.synced.Load() || w.failure != nil:
	case position <= w.filling.start:
		done = w.writing.done
	case w.flushing:
		w.wanted = true
		done = w.filling.done
	default:
		w.flushing = true
		w.flush()
		w.flushing = w.wanted
		if w.wanted { // the caller has waited long enough
			wait.GoIn(&w.background, w.flushWanted)
		}
	}
	w.mu.Unlock()
	if done != nil {
		<-done
	}
	if position <= w.synced.Load() {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.failure
}

// flushWanted writes batches for as long as they are wanted.
func (w *WAL) flushWanted() {
	for more := true; more; {
		runtime.Gosched() // writers that are ready to run join this batch, and are not stuck behind its system call
		w.mu.Lock()
		w.flush()
		more = w.wanted
		w.flushing = more
		w.mu.Unlock()
	}
}

// flush writes the batch that is filling. It is called with the lock, and lets go of it meanwhile.
func (w *WAL) flush() {
	b := w.filling
	w.salt.putPreamble(b.blocks[b.start-b.base():], b.start, w.start)
	w.writing = b
	w.began = time.Now()
	w.filling = b.next(w.memory)
	w.memory = nil
	w.wanted = false
	var into *segment
	if !w.rotating && w.active().offset(b.end()) <= w.active().size {
		into = w.active()
	}
	w.rotating = false

	w.mu.Unlock()
	err := w.write(&b, into)
	if err != nil && !errors.Is(err, ErrNoRoom) {
		w.exit(err)
	}
	w.mu.Lock()

	defer close(b.done)
	if err != nil {
		w.failure = err
		w.wanted = false
		close(w.filling.done)
		return
	}
	w.synced.Store(b.end())
	w.writing = batch{}
	if cap(b.blocks) <= maxKeptBytes {
		w.memory = b.blocks
	}
}

// write makes a batch durable in a segment, or in a new one if that is nil.
func (w *WAL) write(b *batch, into *segment) (err error) {
	if failpoint.AckBeforeSync.Planted() {
		time.Sleep(400 * time.Millisecond) // in the process's memory, so that kill -9 loses the batch too
	}
	if into == nil {
		err = w.rotate(b)
	} else {
		err = writeSynced(w.writer, b.padded(), into.offset(b.base()))
	}
	if err != nil {
		return err
	}
	w.batches++
	return w.ledger.write(b.end())
}

func (w *WAL) exit(cause error) { store.Exit(w.config.Log, w.config.Dir, cause) }
