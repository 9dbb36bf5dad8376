package store

import "github.com/orthant-db/orthant/internal/store/internal/badgerprivate"

// bulkBytes is the mean size of commits above which they count as a bulk load.
const bulkBytes = 32 << 10

// adjustReadAhead turns the system's read-ahead for value files off unless a bulk load is on. With it, a miss
// of one page reads many. Without it, a large commit takes several times as long.
//
// It repeats the setting whenever there were commits, since those may have begun new files.
func (t *tidier) adjustReadAhead() {
	if t.readsAhead.Load() {
		if !t.committing.TryLock() { // a long commit is under way, so the load has not ended
			return
		}
		defer t.committing.Unlock()
	}
	clock := t.clock.Load()
	written := t.written.Load()
	commits := int64(clock - t.seenClock)
	if commits == 0 && !t.readsAhead.Load() {
		return
	}
	t.setReadAhead(written-t.seenWritten > bulkBytes*commits)
	t.seenClock = clock
	t.seenWritten = written
}

func (db *DB) setReadAhead(on bool) {
	db.readsAhead.Store(on)
	badgerprivate.SetReadAhead(db.badger, on)
}
