package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/wait"
)

const (
	// Space is reclaimed once a database takes less than quietBytes in a tidyInterval. Under more,
	// Badger's own compactions come round, and a forced one would compete with them.
	tidyInterval = 5 * time.Second
	quietBytes   = 4 << 20
	// Reclaiming may rewrite the whole database, so it waits until so much of it is garbage.
	garbageShare    = 8
	minGarbageBytes = 256 << 10
)

var errStopping = errors.New("the disk is full, and the node is stopping")

// FreeBytes returns the free space on the disk that holds a path.
func FreeBytes(path string) (int64, error) {
	var disk unix.Statfs_t
	err := unix.Statfs(path, &disk)
	return int64(disk.Bavail * uint64(disk.Bsize)), err
}

// roomToOpen returns an error unless the disk can take what Badger writes as it opens: a few new
// files, and a table for each write-ahead log.
func roomToOpen(dir string) error {
	need := 1<<20 + diskBytes(dir, ".mem")
	if free, err := FreeBytes(dir); err == nil && free < need {
		return fmt.Errorf("the disk is full: opening %s takes %d MiB of free space", dir, need>>20+1)
	}
	return nil
}

// KeepFree makes commits wait while they would leave less than so much of the disk free, and fail
// instead once ctx has ended. Badger writes to sparse mappings, so a full disk would kill the process.
func (db *DB) KeepFree(ctx context.Context, bytes int64) {
	db.committing.Lock()
	defer db.committing.Unlock()
	db.awaitRoom = func(need int) error {
		for !db.hasRoom(bytes + int64(need)) {
			if !wait.For(ctx, 100*time.Millisecond) {
				return errStopping
			}
		}
		return nil
	}
}

func (db *DB) hasRoom(bytes int64) bool {
	free, err := FreeBytes(db.dir)
	return err != nil || free >= bytes
}

// Tidy gives the space of deleted records back until ctx ends.
func (db *DB) Tidy(ctx context.Context) {
	for last := db.written.Load(); wait.For(ctx, tidyInterval) && db.Damage() == nil; {
		if db.written.Load()-last < quietBytes {
			if err := db.Reclaim(); err != nil && ctx.Err() == nil {
				db.log.Warn("could not reclaim disk space", "error", err)
			}
		}
		// Large values lie in files of their own, which Badger collects only when asked.
		for ctx.Err() == nil && db.hasRoom(valueLogBytes) && db.badger.RunValueLogGC(0.5) == nil {
		}
		last = db.written.Load()
	}
}

// Reclaim compacts the database if DeleteFrom has left enough garbage. Left alone, Badger keeps deleted
// records until new writes push their tombstones down to them. Calls must not be concurrent.
func (db *DB) Reclaim() error {
	garbage := db.garbage.Load()
	if garbage < minGarbageBytes {
		return nil
	}
	if size := db.Bytes(); garbage < size/garbageShare || !db.hasRoom(min(size, baseLevelBytes)) {
		return nil
	}
	// Flushing holds up reads and writes while it compacts the top level, so that is emptied first.
	err := db.badger.Flatten(1)
	if err == nil {
		err = db.flush()
	}
	if err == nil {
		err = db.badger.Flatten(1)
	}
	if err != nil {
		return err
	}
	db.garbage.Add(-garbage)
	return db.Commit(Write{Key: flushKey}) // which brings the ledger up to date
}

// flush moves the memtable and the top level down. Only DropPrefix does that on request, and only if it
// has a record to drop. It fails any commit that comes meanwhile, so those wait.
func (db *DB) flush() error {
	if err := db.Commit(Write{Key: flushKey, Value: []byte{}}); err != nil {
		return err
	}
	db.committing.Lock()
	defer db.committing.Unlock()
	return db.badger.DropPrefix(flushKey)
}

// Bytes returns the room that the database's files take on the disk.
func (db *DB) Bytes() int64 { return diskBytes(db.dir, "") }

func diskBytes(dir, suffix string) (bytes int64) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasSuffix(entry.Name(), suffix) {
			bytes += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
	}
	return bytes
}
