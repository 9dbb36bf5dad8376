package raftlog

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/store"
)

// In format 1 the log's directory is a Badger database. A migration:
//
//  1. copies it into a write-ahead log in a directory beside it, with the ending ".new";
//  2. renames the database to end in ".old", which says that the copy is whole;
//  3. gives the copy the directory's name;
//  4. deletes the database.
//
// Each step is synced before the next. After a crash, a copy without an ".old" beside it is deleted and
// made again, and with one the migration goes on from step 3.
const (
	copyExt = ".new"
	oldExt  = ".old"
)

func migrate(config wal.Config) error {
	dir := filepath.Clean(config.Dir)
	if isFormat1(dir) {
		if err := copyFormat1(config, dir+copyExt); err != nil {
			return errors.Join(err, os.RemoveAll(dir+copyExt))
		}
		failpoint.MigrationCopied.Reach()
		if err := renameSynced(dir, dir+oldExt); err != nil {
			return err
		}
		failpoint.MigrationRetired.Reach()
	}
	if exists(dir+oldExt) && exists(dir+copyExt) {
		if err := renameSynced(dir+copyExt, dir); err != nil {
			return err
		}
		failpoint.MigrationSwitched.Reach()
	}
	return errors.Join(os.RemoveAll(dir+copyExt), os.RemoveAll(dir+oldExt))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// renameSynced syncs before too, since a killed process may have left its last step unsynced.
func renameSynced(from, to string) error {
	parent, err := os.Open(filepath.Dir(from))
	if err != nil {
		return err
	}
	defer parent.Close()
	if err := parent.Sync(); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return parent.Sync()
}

// copyFormat1 makes a new log in a directory, with all that the database holds.
func copyFormat1(config wal.Config, dir string) error {
	config.Log.Info("migrating the Raft log to format 2", "directory", config.Dir)
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	db, err := store.Open(config.Dir, config.Log)
	if err != nil {
		return err
	}
	if err := db.Claim(config.Owner); err != nil {
		return errors.Join(err, db.Close())
	}
	impatient, cancel := context.WithCancel(context.Background())
	cancel() // a start does not wait for room
	config.Dir = dir
	config.KeepFree = 1 << 20 // for closing the database
	s, err := open(impatient, Config{Config: config})
	if err != nil {
		return errors.Join(err, db.Close())
	}
	err = s.copyGroups(db)
	if errors.Is(err, wal.ErrNoRoom) {
		err = fmt.Errorf("the disk is full: the copy takes up to %d MiB of free space", db.Bytes()>>20+2)
	}
	return errors.Join(err, s.Close(), db.Close())
}
