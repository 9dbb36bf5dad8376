package store

import (
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/store/internal/files"
)

// minEndedBytes is how much of the value file being written must be dead for it to be ended early.
const minEndedBytes = 2 << 20

// collect has Badger move the live records out of value files and delete those, until so many
// dead bytes are left. It returns how many are.
//
// Badger may move a record that is deleted but not yet compacted away, and so put it above its tombstone.
// Were the tombstone then dropped, the record would be back. So none is dropped, even after a crash,
// until the moved records have come down to them.
func (t *tidier) collect(ctx context.Context, quiet bool, goal int64) (left int64, err error) {
	if err = t.endMoving(); err == nil {
		err = t.compact() // which tells Badger what is dead
	}
	if err == nil && quiet {
		err = t.endFileIfDead()
	}
	for err == nil && ctx.Err() == nil {
		var next *files.ValueFile
		if next, left, err = t.deadest(); next == nil || left <= goal || t.lingers() {
			break
		}
		if err = t.beginMoving(); err == nil {
			err = t.collectFile(next)
		}
	}
	return left, errors.Join(err, t.endMoving())
}

// deadest returns the value file that Badger would collect next, unless that cannot be done, and the dead
// bytes of all that have ended.
func (t *tidier) deadest() (next *files.ValueFile, dead int64, err error) {
	all, err := files.ValueFiles(t.dir)
	if err != nil {
		return nil, 0, err
	}
	for _, f := range all[:len(all)-1] {
		dead += f.Dead
	}
	file := slices.MaxFunc(all, func(a, b files.ValueFile) int { return cmp.Compare(a.Dead, b.Dead) })
	if file == all[len(all)-1] || file.Dead == 0 {
		return nil, dead, nil
	}
	if live := diskBytes(t.dir, filepath.Base(file.Path)) - file.Dead; !t.hasRoom(live + live/4) {
		return nil, dead, nil
	}
	return &file, dead, nil
}

// lingers reports whether a cursor keeps the file that was collected last. To go on would only take space.
func (t *tidier) lingers() bool {
	_, err := os.Stat(files.ValuePath(t.dir, t.known.spentFile))
	return err == nil
}

func (t *tidier) collectFile(file *files.ValueFile) error {
	survey, err := files.SurveyValues(file.Path, 0)
	if err == nil {
		err = cmp.Or(files.CheckBlank(file.Path, survey.End), bridge(file.Path, survey.Bridges))
	}
	if err == nil {
		err = t.badger.RunValueLogGC(math.SmallestNonzeroFloat64)
		if failure := t.unsynced.Load(); failure != nil {
			err = fault.New(fault.Corrupt, "records were moved and may not be on the disk: %v", *failure)
		}
	}
	if fault.CodeOf(err) == fault.Corrupt {
		t.Condemn(err)
	}
	if t.shed(); err != nil {
		return err
	}
	// Badger picks the file itself, and a compaction may have just changed its mind. It zeroes the count of its pick.
	all, err := files.ValueFiles(t.dir)
	if err == nil && slices.Contains(all, files.ValueFile{Number: file.Number, Path: file.Path}) {
		t.committing.Lock()
		t.known.spentFile = file.Number
		t.committing.Unlock()
	}
	return cmp.Or(err, t.Commit(Write{Key: flushKey})) // audit dates a write-ahead log by its commits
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
	return cmp.Or(err, syncFile(filepath.Join(db.dir, files.DeadList))) // it is all that is known of the dropped records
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
