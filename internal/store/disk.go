package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

var errStopping = errors.New("the disk is full, and the node is stopping")

// FreeBytes returns the free space on the disk that holds a path.
func FreeBytes(path string) (int64, error) {
	var disk unix.Statfs_t
	err := unix.Statfs(path, &disk)
	return int64(disk.Bavail * uint64(disk.Bsize)), err
}

// MakeDir is os.MkdirAll, which says that a directory exists where it has only failed to look at it. This returns that failure.
func MakeDir(path string, perm os.FileMode) error {
	err := os.MkdirAll(path, perm)
	existing, ok := errors.AsType[*fs.PathError](err)
	if !ok || !errors.Is(err, fs.ErrExist) {
		return err
	}
	info, statErr := os.Stat(existing.Path)
	if IsDiskFailure(statErr) {
		return statErr
	}
	if statErr == nil && info.IsDir() { // the failure has passed
		return MakeDir(path, perm)
	}
	return err
}

// IsFull reports whether an error says that the disk has no room.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// IsDiskFailure reports whether an error says that the disk is failing or full. That may pass, and says nothing
// about what the disk holds.
func IsDiskFailure(err error) bool {
	return slices.ContainsFunc(badgerprivate.DiskErrors, func(errno syscall.Errno) bool { return errors.Is(err, errno) })
}

// IsOutOfFiles reports whether an error says that too many files are open, which is no failure of the disk.
func IsOutOfFiles(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// roomToOpen returns an error unless the disk can take what Badger writes as it opens: a few new
// files, and a table for each write-ahead log.
func roomToOpen(dir string) error {
	need := 1<<20 + diskBytes(dir, badgerprivate.LogExt)
	if free, err := FreeBytes(dir); err == nil && free < need {
		return fmt.Errorf("the disk is full: opening %s takes %d MiB of free space (%w)", dir, need>>20+1, syscall.ENOSPC)
	}
	return nil
}

// KeepFree makes commits wait while they would leave less than so much of the disk free, and fail
// instead once ctx has ended. Badger writes to sparse mappings, so a full disk would kill the process.
func (db *DB) KeepFree(ctx context.Context, bytes int64) {
	db.committing.Lock()
	defer db.committing.Unlock()
	db.keptFree.Store(bytes)
	db.awaitRoom = func(need int) error {
		return wait.Retry(ctx, wait.Forever, wait.AnyError, func() error {
			if !db.hasRoom(int64(need)) {
				return errStopping // which Retry returns only once ctx has ended
			}
			return nil
		})
	}
}

// hasRoom reports whether so much can be written without going below what is kept free.
func (db *DB) hasRoom(bytes int64) bool {
	free, err := FreeBytes(db.dir)
	return err != nil || free >= bytes+db.keptFree.Load()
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
