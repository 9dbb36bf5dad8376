package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

// minEndedBytes is how much of the value file being written must be dead for it to be ended early.
const minEndedBytes = 2 << 20

var errNoRoom = errors.New("the disk has no room for a second copy of the tables")

// collect has Badger rewrite the live records of value files and delete those files, until the ended ones
// have no more dead bytes than the goal. A round has 3 steps:
//
//  1. Compact, which tells Badger what is dead.
//  2. Begin rewriting, and collect one file after another.
//  3. Compact again, and end rewriting.
//
// Just calling Badger's collection would bring deleted records back. It may rewrite a record that is deleted
// but not yet compacted away, and so put it above its tombstone, which a compaction may then drop. So:
//
//  1. While the database is rewriting, no compaction drops a tombstone.
//  2. Rewriting ends only after a full compaction, which brings the rewritten records down to their tombstones.
//  3. A file is collected only if it ended before the last full compaction began. A rewritten record keeps its
//     timestamp, and within the top level its old place could win over the new.
//
// The record at rewritingKey is committed before the first rewrite. After a crash the database therefore
// opens as rewriting, and the next round ends that first.
func (t *tidier) collect(ctx context.Context, quiet bool, goal int64) error {
	err := t.prepareRound(quiet)
	if err == nil {
		err = t.collectFiles(ctx, goal)
	}
	return errors.Join(err, t.endRewriting())
}

func (t *tidier) prepareRound(quiet bool) error {
	if err := t.endRewriting(); err != nil {
		return err
	}
	if err := t.compact(); err != nil {
		return err
	}
	if !quiet {
		return nil
	}
	return t.endFileIfDead()
}

func (t *tidier) collectFiles(ctx context.Context, goal int64) error {
	for ctx.Err() == nil {
		next, err := t.pick(goal)
		if err != nil || next == nil {
			return err
		}
		if err := t.stepToward(next); err != nil {
			return fmt.Errorf("collecting %s: %w", next.Path, err)
		}
	}
	return nil
}

// stepToward collects a file, or does what must come first. That may change which file Badger would pick.
func (t *tidier) stepToward(file *badgerprivate.ValueFile) error {
	switch {
	case !t.rewriting:
		return t.beginRewriting()
	case file.Number >= t.compactedBelow: // invariant 3 of collect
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
	if file == all[len(all)-1] || deadBytes(all[:len(all)-1]) <= goal || t.spentFileRemains() {
		return nil, nil
	}
	live := diskBytes(t.dir, filepath.Base(file.Path)) - file.Dead
	if !t.hasRoom(live + live/4 + t.tableBytes()) {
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

// spentFileRemains reports whether a cursor keeps the file that was collected last. To go on would only take space.
func (t *tidier) spentFileRemains() bool {
	_, err := os.Stat(badgerprivate.ValuePath(t.dir, t.known.spentFile))
	return !errors.Is(err, fs.ErrNotExist)
}

// rewrite checks the file that Badger is about to collect, and has it do so.
func (t *tidier) rewrite(file *badgerprivate.ValueFile) error {
	survey, err := badgerprivate.SurveyValues(file.Path, 0)
	if err != nil {
		return err
	}
	blankErr := badgerprivate.CheckBlank(file.Path, survey.End)
	if blankErr != nil || len(survey.Patches) > 0 {
		if err := badgerprivate.ConfirmSurvey(file.Path, 0, survey); err != nil {
			return err
		}
	}
	patchErr := applyPatches(file.Path, survey.Patches)
	if err := cmp.Or(blankErr, patchErr); err != nil {
		return err
	}
	return badgerprivate.Collect(t.badger)
}

// collectFile collects a file, and notes in the ledger if a cursor keeps it from being deleted.
func (t *tidier) collectFile(file *badgerprivate.ValueFile) error {
	if err := t.rewrite(file); err != nil {
		if fault.CodeOf(err) == fault.Corrupt {
			t.MarkDamaged(err)
		}
		return err
	}
	// Badger picks the file itself, and zeroes the count of its pick. Then only the ledger knows that it is spent.
	all, err := badgerprivate.ValueFiles(t.dir)
	if err == nil && badgerprivate.Collected(all, file.Number) {
		t.committing.Lock()
		t.known.spentFile = file.Number
		t.committing.Unlock()
	}
	// The commit writes the ledger. It also gives the write-ahead log a recent commit, by which audit dates it.
	commitErr := t.Commit(Write{Key: flushKey})
	if err := t.ledger.Sync(); err != nil {
		t.exit(err)
	}
	return cmp.Or(err, commitErr)
}

func (t *tidier) beginRewriting() error {
	if t.rewriting {
		return nil
	}
	t.setRewriting(true)
	if err := t.Commit(Write{Key: rewritingKey, Value: []byte{}}); err != nil {
		return err
	}
	return badgerprivate.AwaitCompactions(t.badger)
}

func (t *tidier) endRewriting() error {
	if !t.rewriting {
		return nil
	}
	if err := t.compact(); err != nil {
		return err
	}
	t.setRewriting(false)
	return t.Commit(Write{Key: rewritingKey})
}

func (db *DB) setRewriting(rewriting bool) {
	db.committing.Lock()
	defer db.committing.Unlock()
	db.rewriting = rewriting
	db.allowDiscards()
}

// allowDiscards tells Badger which replaced records and tombstones a compaction may drop. Open cursors
// hold on to their own tables.
func (db *DB) allowDiscards() {
	if db.rewriting {
		badgerprivate.KeepTombstones(db.badger)
	} else {
		db.badger.SetDiscardTs(db.clock.Load())
	}
}

// endFileIfDead has Badger start a new value file if much of the present one is dead, since the file
// being written is never collected. Badger has no call for that, so the file is padded until it is full.
func (t *tidier) endFileIfDead() error {
	all, err := badgerprivate.ValueFiles(t.dir)
	if err != nil {
		return err
	}
	present := all[len(all)-1]
	if present.Dead < minEndedBytes || !t.hasRoom(4*valueFileRecords*largeBytes) {
		return nil
	}
	padErr := t.padUntilEnded(present)
	deleteErr := t.DeleteFrom(paddingKey, paddingKey)
	return errors.Join(padErr, deleteErr, t.compact())
}

func (t *tidier) padUntilEnded(file badgerprivate.ValueFile) error {
	padding := make([]Write, valueFileRecords/16)
	for i := range padding {
		padding[i] = Write{Key: slices.Concat(paddingKey, Key(0, uint64(i))), Value: make([]byte, largeBytes)}
	}
	for {
		if err := t.Commit(padding...); err != nil {
			return fmt.Errorf("padding %s: %w", file.Path, err)
		}
		all, err := badgerprivate.ValueFiles(t.dir)
		if err != nil || len(all) == 0 || all[len(all)-1].Number != file.Number {
			return err
		}
	}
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
			return fmt.Errorf("compacting %s: %w", db.dir, err)
		}
	}
	db.compactedBelow = values[len(values)-1].Number
	err = syncFile(filepath.Join(db.dir, badgerprivate.DeadList)) // it is all that is known of the dropped records
	if err != nil && !IsOutOfFiles(err) {
		db.exit(err)
	}
	return err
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
