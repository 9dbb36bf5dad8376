package store

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

// minEndedBytes is how much of the value file being written must be dead for it to be ended early.
const minEndedBytes = 2 << 20

var errNoRoom = errors.New("the disk has no room for a second copy of the tables")

// collect has Badger move the live records out of value files and delete those, until the ended ones
// have no more dead bytes than the goal.
//
// Badger may move a record that is deleted but not yet compacted away, and so put it above its tombstone.
// Were the tombstone then dropped, the record would be back. So none is dropped, even after a crash,
// until the moved records have come down to them.
func (t *tidier) collect(ctx context.Context, quiet bool, goal int64) (err error) {
	if err = t.endMoving(); err == nil {
		err = t.compact() // which tells Badger what is dead
	}
	if err == nil && quiet {
		err = t.endFileIfDead()
	}
	for err == nil && ctx.Err() == nil {
		var next *badgerprivate.ValueFile
		if next, err = t.pick(goal); next == nil {
			break
		}
		err = t.stepToward(next)
	}
	return errors.Join(err, t.endMoving())
}

// stepToward collects a file, or does what must come first. That may change which file Badger would pick.
func (t *tidier) stepToward(file *badgerprivate.ValueFile) error {
	switch {
	case !t.moving:
		return t.beginMoving()
	case file.Number >= t.compactedBelow:
		// A moved record keeps its timestamp. Within the top level, its old place could win over the new.
		return t.compact()
	}
	return t.collectFile(file)
}

// pick returns the value file that Badger would collect next, if the ended ones have more dead bytes
// than the goal and it can be done now.
func (t *tidier) pick(goal int64) (*badgerprivate.ValueFile, error) {
	all, err := badgerprivate.ValueFiles(t.dir)
	if err != nil {
		return nil, err
	}
	file := badgerprivate.NextCollected(all)
	if file == all[len(all)-1] || deadBytes(all[:len(all)-1]) <= goal || t.lingers() {
		return nil, nil
	}
	if live := diskBytes(t.dir, filepath.Base(file.Path)) - file.Dead; !t.hasRoom(live + live/4 + t.tableBytes()) {
		return nil, nil
	}
	return &file, nil
}

func deadBytes(in []badgerprivate.ValueFile) (dead int64) {
	for _, f := range in {
		dead += f.Dead
	}
	return dead
}

// lingers reports whether a cursor keeps the file that was collected last. To go on would only take space.
func (t *tidier) lingers() bool {
	_, err := os.Stat(badgerprivate.ValuePath(t.dir, t.known.spentFile))
	return err == nil
}

func (t *tidier) collectFile(file *badgerprivate.ValueFile) error {
	survey, err := badgerprivate.SurveyValues(file.Path, 0)
	if err == nil {
		err = cmp.Or(badgerprivate.CheckBlank(file.Path, survey.End), bridge(file.Path, survey.Bridges))
	}
	if err == nil {
		err = badgerprivate.Collect(t.badger)
		if failure := t.unsynced.Load(); failure != nil {
			err = fault.New(fault.Corrupt, "records were moved and may not be on the disk: %v", *failure)
		}
	}
	if fault.CodeOf(err) == fault.Corrupt {
		t.MarkDamaged(err)
	}
	if err != nil {
		return err
	}
	// Badger picks the file itself, and zeroes the count of its pick. Then only the ledger knows that it is spent.
	all, err := badgerprivate.ValueFiles(t.dir)
	if err == nil && badgerprivate.Collected(all, file.Number) {
		t.committing.Lock()
		t.known.spentFile = file.Number
		t.committing.Unlock()
	}
	return cmp.Or(err, t.Commit(Write{Key: flushKey}), t.ledger.Sync()) // audit dates a write-ahead log by its commits
}

func (t *tidier) beginMoving() error {
	if t.moving {
		return nil
	}
	t.setMoving(true)
	if err := t.Commit(Write{Key: movingKey, Value: []byte{}}); err != nil {
		return err
	}
	return badgerprivate.AwaitCompactions(t.badger)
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
		badgerprivate.KeepTombstones(db.badger)
	} else {
		db.badger.SetDiscardTs(db.clock.Load())
	}
}

// endFileIfDead has Badger start a new value file if much of the present one is dead, since that is
// never collected. Only its count of records can make it.
func (t *tidier) endFileIfDead() error {
	before, err := badgerprivate.ValueFiles(t.dir)
	if err != nil || before[len(before)-1].Dead < minEndedBytes || !t.hasRoom(4*valueFileRecords*largeBytes) {
		return err
	}
	padding := make([]Write, valueFileRecords/16)
	for i := range padding {
		padding[i] = Write{Key: slices.Concat(paddingKey, Key(0, uint64(i))), Value: make([]byte, largeBytes)}
	}
	for now := before; err == nil && len(now) > 0 && now[len(now)-1].Path == before[len(before)-1].Path; {
		if err = t.Commit(padding...); err == nil {
			now, err = badgerprivate.ValueFiles(t.dir)
		}
	}
	return errors.Join(err, t.DeleteFrom(paddingKey, paddingKey), t.compact())
}

// tableBytes is the room that a compaction may take, since it deletes no table until all new ones are written.
func (db *DB) tableBytes() int64 {
	return diskBytes(db.dir, badgerprivate.TableExt) + diskBytes(db.dir, badgerprivate.LogExt)
}

// compact brings all records into one level of tables.
func (db *DB) compact() error {
	values, err := badgerprivate.ValueFiles(db.dir)
	if err != nil {
		return err
	}
	// Flushing holds up reads and writes while it compacts the top level, so that is emptied first.
	flatten := func() error { return db.badger.Flatten(1) }
	for _, step := range []func() error{flatten, db.flush, flatten} {
		if !db.hasRoom(db.tableBytes()) {
			return errNoRoom
		}
		if err := step(); err != nil {
			return err
		}
	}
	db.compactedBelow = values[len(values)-1].Number
	return syncFile(filepath.Join(db.dir, badgerprivate.DeadList)) // it is all that is known of the dropped records
}

// flush compacts the memtable and the top level into the level below. Commits wait meanwhile.
func (db *DB) flush() error {
	// With the last key, the new table overlaps all others, and so all are compacted.
	if err := db.Commit(Write{Key: flushKey, Value: []byte{}}, Write{Key: lastKey}); err != nil {
		return err
	}
	db.committing.Lock()
	defer db.committing.Unlock()
	return badgerprivate.Flush(db.badger, flushKey)
}
