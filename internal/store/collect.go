package store

import (
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"slices"

	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/store/internal/files"
)

// minEndedBytes is how much of the value file being written must be dead for it to be ended early.
const minEndedBytes = 2 << 20

// collect has Badger move the live records out of value files and delete those. It returns the dead
// bytes that are left.
//
// Badger may move a record that is deleted but not yet compacted away, and so put it above its tombstone.
// Were the tombstone then dropped, the record would be back. So none is dropped, even after a crash,
// until the moved records have come down to them.
func (t *tidier) collect(ctx context.Context, quiet bool) (left int64, err error) {
	if err = t.endMoving(); err == nil {
		err = t.compact() // which tells Badger what is dead
	}
	if err == nil && quiet {
		err = t.endFileIfDead()
	}
	for err == nil && ctx.Err() == nil {
		var path string
		if path, left, err = t.deadest(quiet); path == "" {
			break
		}
		if err = t.beginMoving(); err == nil {
			err = t.collectFile(path)
		}
	}
	return left, errors.Join(err, t.endMoving())
}

// deadest returns the value file that Badger would collect next, if that is worth it, and the dead bytes of all.
func (t *tidier) deadest(quiet bool) (path string, dead int64, err error) {
	all, err := files.ValueFiles(t.dir)
	if err != nil {
		return "", 0, err
	}
	for _, f := range all {
		dead += f.Dead
	}
	parts := whenBusy.parts
	if quiet {
		parts = whenQuiet.parts
	}
	// It goes on to half of what is borne, so as not to be due again at once.
	next := slices.MaxFunc(all, func(a, b files.ValueFile) int { return cmp.Compare(a.Dead, b.Dead) })
	if next == all[len(all)-1] || 2*dead*parts <= diskBytes(t.dir, ".vlog") {
		return "", dead, nil
	}
	info, err := os.Stat(next.Path)
	if err != nil || !t.hasRoom(2*(info.Size()-next.Dead)) {
		return "", dead, err
	}
	return next.Path, dead, nil
}

func (t *tidier) collectFile(path string) error {
	whole, err := bridge(path)
	if err == nil && !whole {
		err = fault.New(fault.Corrupt, "%s is damaged: its records cannot be told apart", path)
	}
	if fault.CodeOf(err) == fault.Corrupt {
		t.Condemn(err)
	}
	if err == nil {
		err = t.badger.RunValueLogGC(math.SmallestNonzeroFloat64)
	}
	if t.shed(); err != nil {
		return err
	}
	return t.Commit(Write{Key: flushKey}) // audit dates a write-ahead log by its commits
}

func (t *tidier) beginMoving() error {
	if t.moving {
		return nil
	}
	t.setMoving(true)
	if err := t.Commit(Write{Key: movingKey, Value: []byte{}}); err != nil {
		return err
	}
	return t.badger.Flatten(1) // which waits for the compactions that began before
}

func (t *tidier) endMoving() error {
	if !t.moving {
		return nil
	}
	if err := t.compact(); err != nil {
		return err
	}
	t.setMoving(false)
	return t.Commit(Write{Key: movingKey})
}

func (db *DB) setMoving(moving bool) {
	db.committing.Lock()
	defer db.committing.Unlock()
	db.moving = moving
	db.allowDiscards()
}

// allowDiscards tells Badger which replaced records and tombstones a compaction may drop. Open cursors
// hold on to their own tables.
func (db *DB) allowDiscards() {
	if db.moving {
		db.badger.SetDiscardTs(0)
	} else {
		db.badger.SetDiscardTs(db.clock.Load())
	}
}

// endFileIfDead has Badger start a new value file if much of the present one is dead, since that is
// never collected. Only its count of records can make it.
func (t *tidier) endFileIfDead() error {
	before, err := files.ValueFiles(t.dir)
	if err != nil || before[len(before)-1].Dead < minEndedBytes || !t.hasRoom(4*valueFileRecords*largeBytes) {
		return err
	}
	padding := make([]Write, valueFileRecords/16)
	for i := range padding {
		padding[i] = Write{Key: slices.Concat(paddingKey, Key(0, uint64(i))), Value: make([]byte, largeBytes)}
	}
	for now := before; err == nil && len(now) > 0 && now[len(now)-1].Path == before[len(before)-1].Path; {
		if err = t.Commit(padding...); err == nil {
			now, err = files.ValueFiles(t.dir)
		}
	}
	return errors.Join(err, t.DeleteFrom(paddingKey, paddingKey), t.compact())
}

// compact brings all records into one level of tables.
func (db *DB) compact() error {
	// Flushing holds up reads and writes while it compacts the top level, so that is emptied first.
	err := db.badger.Flatten(1)
	if err == nil {
		err = db.flush()
	}
	if err == nil {
		err = db.badger.Flatten(1)
	}
	return err
}

// flush moves the memtable and the top level down. Only DropPrefix does that on request, and only if it
// has a record to drop. It fails any commit that comes meanwhile, so those wait.
func (db *DB) flush() error {
	// With the last key, the new table overlaps all others, and so all are compacted.
	if err := db.Commit(Write{Key: flushKey, Value: []byte{}}, Write{Key: lastKey}); err != nil {
		return err
	}
	db.committing.Lock()
	defer db.committing.Unlock()
	return db.badger.DropPrefix(flushKey)
}
