package store

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

const (
	readAheadInterval = 200 * time.Millisecond
	// A database is quiet if it takes less than quietBytes in a tidyInterval.
	tidyInterval = 5 * time.Second
	quietBytes   = 1 << 20
	// After burstRounds such intervals with no quiet one, its writes are taken to go on for good.
	burstRounds = 18
)

// A tolerance says how much garbage a database keeps: bytes, or its size divided by divisor if that is more.
// Reclaiming holds up commits twice and may rewrite much, so a busy database keeps more.
type tolerance struct{ bytes, divisor int64 }

var (
	whenQuiet  = tolerance{256 << 10, 8}
	whenBusy   = tolerance{4 << 30, 2}
	whenSteady = tolerance{256 << 20, 2}
)

// toleranceAfter returns the tolerance of a database that has been busy for so many intervals. A burst, such
// as a bulk load, will end and leave time to reclaim. Steady writes never do.
func toleranceAfter(busyRounds int) tolerance {
	switch {
	case busyRounds == 0:
		return whenQuiet
	case busyRounds <= burstRounds:
		return whenBusy
	}
	return whenSteady
}

// of returns the garbage that a database of a size may keep, which is less on a disk that is filling up.
func (t tolerance) of(size, free int64) int64 {
	return min(max(t.bytes, size/t.divisor), max(free/4, whenQuiet.bytes, size/whenQuiet.divisor))
}

func isLarge(item *badger.Item) bool { return item.ValueSize() >= largeBytes }

// displaced returns about how many bytes of the value log the writes will leave dead. Badger finds that
// out only when it compacts their keys, which are so small that this may take gigabytes.
func (db *DB) displaced(writes []Write) (bytes int64) {
	defer db.recoverDamage(catchFaults(), new(error)) // reads report the damage
	var txn *badger.Txn
	stride := 1 + len(writes)/32 // so that at most 32 writes are looked up
	for i := 0; i < len(writes); i += stride {
		w := writes[i]
		if w.Value != nil && len(w.Value) < largeBytes {
			continue
		}
		if txn == nil {
			txn = db.badger.NewTransactionAt(math.MaxUint64, false)
			defer txn.Discard()
		}
		if item, err := txn.Get(w.Key); err == nil && isLarge(item) {
			bytes += item.EstimatedSize() * int64(stride)
		}
	}
	return bytes
}

// Tidy gives the space of dead records back, and adjusts read-ahead to the load, until ctx ends.
func (db *DB) Tidy(ctx context.Context) {
	t := tidier{DB: db}
	due := time.Now().Add(tidyInterval)
	written := db.written.Load()
	for wait.For(ctx, readAheadInterval) && db.Damage() == nil {
		t.adjustReadAhead()
		if time.Now().Before(due) {
			continue
		}
		quiet := db.written.Load()-written < quietBytes
		if err := t.reclaim(ctx, quiet); err != nil && ctx.Err() == nil {
			NoteUnreadable(err)
			db.log.Warn("could not reclaim disk space", "error", err)
		}
		due = time.Now().Add(tidyInterval)
		written = db.written.Load()
	}
}

// A tidier is the one goroutine that compacts and collects a database on request.
type tidier struct {
	*DB
	// kept is the garbage that the last round left. A quiet round can take more than a busy one.
	kept       int64
	keptQuiet  bool
	busyRounds int // since the last quiet one
	// seenClock and seenWritten are the database's counts as adjustReadAhead last saw them.
	seenClock   uint64
	seenWritten int64
}

// reclaim compacts and collects the database, if it has enough garbage. Left alone, Badger keeps deleted
// records until new writes push their tombstones down to them, and never collects.
func (t *tidier) reclaim(ctx context.Context, quiet bool) error {
	defer t.recoverFault(catchFaults())
	garbage := t.garbage.Load()
	t.busyRounds++
	if quiet {
		t.busyRounds = 0
	}
	free, err := FreeBytes(t.dir)
	if err != nil {
		return fmt.Errorf("reading the free space of %s: %w", t.dir, err)
	}
	allowed := toleranceAfter(t.busyRounds).of(t.Bytes(), free)
	wanted := t.rewriting || t.due(quiet, garbage, allowed)
	if !wanted || !t.hasRoom(t.tableBytes()) {
		return nil
	}
	if err := t.collect(ctx, quiet, allowed/2); err != nil || ctx.Err() != nil { // half, so as not to be due again at once
		return err
	}
	values, err := badgerprivate.ValueFiles(t.dir)
	if err != nil {
		return err
	}
	t.kept = deadBytes(values)
	t.keptQuiet = quiet
	t.garbage.Add(t.kept - garbage)
	return t.Commit(Write{Key: flushKey}) // which brings the ledger up to date
}

// due reports whether there is too much garbage, and a round would get further than the last one did.
func (t *tidier) due(quiet bool, garbage, allowed int64) bool {
	if garbage < allowed || t.spentFileRemains() {
		return false
	}
	if garbage-t.kept >= allowed || quiet && !t.keptQuiet {
		return true
	}
	next, _ := t.pick(allowed)
	return next != nil
}
