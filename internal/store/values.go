package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

// applyPatches keeps the damaged records of a value file from taking the rest with them. They still fail their own checksums.
func applyPatches(path string, patches []badgerprivate.Patch) error {
	if len(patches) == 0 {
		return nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_SYNC, 0)
	if err != nil {
		return fmt.Errorf("patching damaged values: %w", err)
	}
	for _, p := range patches {
		_, failure := file.WriteAt(p.Bytes, p.At)
		err = errors.Join(err, failure)
	}
	return errors.Join(err, file.Close())
}

// auditValues comes before Badger opens, which truncates the last value file where it seems to be torn.
// It returns fault.Corrupt if that would drop a commit that was synced.
func auditValues(dir string, known ledger) error {
	if err := os.Remove(badgerprivate.ValuePath(dir, known.spentFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("deleting a collected value file: %w", err)
	}
	all, err := badgerprivate.ValueFiles(dir)
	if err != nil {
		return err
	}
	var last badgerprivate.ValueFile
	var survey badgerprivate.Survey
	if len(all) > 0 {
		last = all[len(all)-1]
		if err := SyncAndUncache(last.Path); err != nil {
			return err
		}
		survey, err = badgerprivate.SurveyValues(last.Path, known.valued)
		if err != nil {
			return err
		}
	}
	if last.Number < known.valueFile || last.Number == known.valueFile && survey.Newest < known.valued {
		return fault.New(fault.Corrupt, "%s is damaged: it lacks the values of commit %d", badgerprivate.ValuePath(dir, known.valueFile), known.valued)
	}
	if len(survey.Patches) == 0 {
		return nil
	}
	if err := badgerprivate.ConfirmSurvey(last.Path, known.valued, survey); err != nil {
		return err
	}
	return applyPatches(last.Path, survey.Patches)
}

// followValues notes that Badger has begun new value files, and makes their names durable, which it does not.
func (db *DB) followValues() error {
	for {
		_, err := os.Stat(badgerprivate.ValuePath(db.dir, db.valueFile+1))
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := db.lock.Sync(); err != nil { // opening the directory again could fail for too many open files
			return err
		}
		db.valueFile++
	}
}

// findValues is followValues for a database that has just opened.
func (db *DB) findValues() error {
	all, err := badgerprivate.ValueFiles(db.dir)
	if err != nil {
		return err
	}
	db.valueFile = all[len(all)-1].Number
	return syncFile(db.dir)
}
