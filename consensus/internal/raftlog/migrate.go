package raftlog

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/store"
)

// In format 1 the log's directory is a Badger database. A migration:
//
//  1. copies it into a write-ahead log in a directory beside it, with the ending ".new";
//  2. has the new format noted, until when the previous release can still use the database;
//  3. renames the database to end in ".old", which says that the copy is whole;
//  4. gives the copy the directory's name;
//  5. deletes the database.
//
// Each step is synced before the next. After a crash, a copy without an ".old" beside it is deleted and
// made again, since the database may have changed. With one, the migration goes on from step 4.
const (
	copyExt = ".new"
	oldExt  = ".old"
)

func migrate(config Config) error {
	dir := filepath.Clean(config.Dir)
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // its format is unknown
		return err
	}
	if isFormat1(entries) {
		if err := checkRenamable(dir); err != nil {
			return err
		}
		if err := copyFormat1(config.Config, dir+copyExt); err != nil {
			return errors.Join(err, os.RemoveAll(dir+copyExt))
		}
		if err := config.noteFormat(); err != nil {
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
	if exists(dir + oldExt) { // a killed process may have left the last renaming unsynced
		if err := syncParent(dir); err != nil {
			return err
		}
	}
	return errors.Join(os.RemoveAll(dir+copyExt), os.RemoveAll(dir+oldExt))
}

// checkRenamable refuses a mount point, which cannot be renamed, and a link, whose renaming would move the log to another disk.
func checkRenamable(dir string) error {
	info, err := os.Lstat(dir)
	if err != nil {
		return err
	}
	// Linux refuses a renaming across mounts before it looks for the file. Device numbers would miss a bind mount.
	mounted := errors.Is(syscall.Rename(filepath.Join(dir, "no such file"), dir+copyExt), syscall.EXDEV)
	if info.IsDir() && !mounted {
		return nil
	}
	return fmt.Errorf("%s is a symbolic link or a mount point: put its files in a plain directory of that name, "+
		"and start the node. After that, the stopped node's log may be moved back", dir)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// renameSynced syncs before too, since a killed process may have left its last step unsynced.
func renameSynced(from, to string) error {
	if err := syncParent(from); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return syncParent(from)
}

func syncParent(path string) error {
	parent, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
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
		err = fmt.Errorf("the disk is full: the copy takes up to %d MiB of free space. Make room, or go on with the previous release", db.Bytes()>>20+2)
	}
	return errors.Join(err, s.Close(), db.Close())
}
