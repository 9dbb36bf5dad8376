package store

import "time"

const (
	mappingInterval = 200 * time.Millisecond
	// bulkBytes is the mean size of commits from which on they count as a bulk load.
	bulkBytes = 32 << 10
	shedBytes = 96 << 20
)

// pace turns the system's read-ahead off unless a bulk load is on. It gathers a file's pages into large
// units, and a commit of a few bytes then writes a whole unit to the disk, as a miss of one page reads many.
func (t *tidier) pace() {
	if t.readsAhead.Load() {
		if !t.committing.TryLock() { // a long commit is no lull
			return
		}
		defer t.committing.Unlock()
	}
	commits, written := t.clock.Load(), t.written.Load()
	if commits == t.paced.commits && !t.readsAhead.Load() {
		return
	}
	t.setReadAhead(written-t.paced.written > bulkBytes*int64(commits-t.paced.commits))
	t.paced.commits, t.paced.written = commits, written
}

func (db *DB) setReadAhead(on bool) {
	db.readsAhead.Store(on)
	readAhead(db.dir, on)
}

// shed unmaps the pages of the value files once the process has touched shedBytes more of mapped files.
// They stay in the system's cache. Else all that was ever read or written would count as resident.
func (t *tidier) shed() {
	now := mappedBytes()
	if t.mapped = min(t.mapped, now); now-t.mapped < shedBytes {
		return
	}
	// No mapping may change meanwhile, or other memory could take its place and be wiped. Commits and
	// this goroutine change them, and so does the closing of the last iterator.
	t.committing.Lock()
	t.iterating.Lock()
	pin := t.Scan(clockKey, clockKey)
	t.iterating.Unlock()
	unmapPages(t.dir)
	t.committing.Unlock()
	pin.Close()
	t.mapped = mappedBytes()
}
