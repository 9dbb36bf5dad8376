package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/uncached"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// A read that fails says nothing about the file. The disk may be away for a moment or for a day, and return with
// every byte. But one bad sector fails in the same words, for ever, and a node that only waited would never be
// repaired. So a reader never judges. It leaves a note beside the file, and Recheck follows that up:
//
//  1. If the whole file can be read from the disk, the note is deleted.
//  2. Otherwise the note is written, synced and read back. If that fails too, the disk is failing, and nothing is counted.
//  3. Otherwise the file has failed on a disk that works, and the note grows by a byte, at most once in a recheckInterval.
//
// A file whose note has reached lastingFailures bytes is damaged. The count is on the disk because the program
// restarts when Badger touches such a file. It is no span of time, so that hours in which the node or the disk
// was down do not count.
const (
	noteExt         = ".unreadable"
	recheckInterval = 10 * time.Second
	lastingFailures = 30
)

// onAWorkingDisk is in the verdict on such a file. It is stored, and isRefuted knows the verdict by it.
const onAWorkingDisk = "on a disk that otherwise works"

func isUnreadable(err error) bool {
	return errors.Is(err, syscall.EIO) || errors.Is(err, syscall.EBADMSG)
}

// NoteUnreadable has Recheck follow up a file, if the error says that the disk could not deliver it.
func NoteUnreadable(err error) {
	failed, ok := errors.AsType[*fs.PathError](err)
	if ok && isUnreadable(failed) && (failed.Op == "read" || failed.Op == "open") && !strings.HasSuffix(failed.Path, noteExt) {
		leaveNote(failed.Path)
	}
}

// leaveNote may fail: then the whole disk is failing, which is no reason to suspect the file.
func leaveNote(path string) {
	if info, err := os.Stat(path); err != nil || info.IsDir() {
		return
	}
	if note, err := os.OpenFile(path+noteExt, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600); err == nil {
		_ = note.Close() // it is empty
	}
}

// Recheck reads the files in a directory that could not be read earlier. It returns fault.Corrupt if one has long
// been unreadable while its disk worked, and the disk's error if it is too early to say.
func Recheck(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		name, isNote := strings.CutSuffix(entry.Name(), noteExt)
		if !isNote {
			continue
		}
		failure := recheckFile(filepath.Join(dir, name))
		if fault.CodeOf(failure) == fault.Corrupt {
			return failure
		}
		err = errors.Join(err, failure)
	}
	return err
}

func recheckFile(path string) error {
	failure := readThrough(path)
	if failure == nil {
		failure = SyncAndUncache(path) // the cache may hold what a bad read brought
		if failure != nil && !errors.Is(failure, fs.ErrNotExist) {
			return failure
		}
	}
	if failure == nil || errors.Is(failure, fs.ErrNotExist) {
		return os.Remove(path + noteExt)
	}
	if !isUnreadable(failure) {
		return failure
	}
	failures, err := countFailure(path + noteExt)
	if err != nil || failures < lastingFailures {
		return errors.Join(failure, err)
	}
	// Not %w: this is no longer a failure that may pass.
	return fault.New(fault.Corrupt, "%s is damaged: it has been unreadable for %v, %s: %v",
		path, lastingFailures*recheckInterval, onAWorkingDisk, failure)
}

func readThrough(path string) error {
	whole := io.NewSectionReader(uncached.File(path), 0, math.MaxInt64)
	part := make([]byte, 1<<20)
	for {
		_, err := whole.Read(part)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// countFailure adds to the count in a note, if the disk works and the last one is long enough ago. It returns the count.
func countFailure(path string) (int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	}
	count := info.Size()
	if count < lastingFailures && time.Since(info.ModTime()).Abs() < recheckInterval {
		return count, nil
	}
	note, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return 0, err
	}
	defer note.Close()
	if err := tryDisk(note); err != nil {
		return 0, err
	}
	count = min(count+1, lastingFailures)
	return count, note.Truncate(count)
}

// tryDisk returns an error unless a file's first byte can be written, synced and read back.
func tryDisk(file *os.File) error {
	written, read := []byte{'?'}, make([]byte, 1)
	if _, err := file.WriteAt(written, 0); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	if _, err := uncached.File(file.Name()).ReadAt(read, 0); err != nil {
		return err
	}
	if !bytes.Equal(read, written) {
		return fmt.Errorf("%s does not hold what was written: %w", file.Name(), syscall.EIO)
	}
	return nil
}

// Confirm opens the database in a directory, so that only damage that is certain is reported as fault.Corrupt.
// Files that were unreadable are rechecked first. If open finds damage, it must find it again in what the disk holds.
func Confirm[T any](dir string, open func() (*T, error)) (*T, error) {
	if err := Recheck(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	database, err := open()
	if fault.CodeOf(err) == fault.Corrupt {
		if err := uncacheAll(dir); err != nil {
			return nil, err
		}
		database, err = open()
	}
	NoteUnreadable(err)
	return database, err
}

// WatchUnreadable calls Recheck again and again, until ctx ends or it has told damaged of a file.
func WatchUnreadable(ctx context.Context, dir string, damaged func(error)) {
	for wait.For(ctx, recheckInterval) {
		if err := Recheck(dir); fault.CodeOf(err) == fault.Corrupt {
			damaged(err)
			return
		}
	}
}
