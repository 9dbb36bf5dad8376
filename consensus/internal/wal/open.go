package wal

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/orthant-db/orthant/internal/store"
)

const maxOwnerBytes = 1024

// Config describes a WAL.
type Config struct {
	Dir string
	// Owner is the member whose log it is. Another's is refused.
	Owner string
	// KeepFree is the free disk space below which the log grows only for a trim.
	KeepFree int64
	Log      *slog.Logger
}

// Exists reports whether a directory holds a segment. One that cannot be listed may, and Open says what is wrong with it.
func Exists(dir string) bool {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return !errors.Is(err, fs.ErrNotExist)
	}
	return HasSegment(entries)
}

// HasSegment reports whether the listing of a directory has a segment.
func HasSegment(entries []os.DirEntry) bool {
	return slices.ContainsFunc(entries, func(e os.DirEntry) bool { return filepath.Ext(e.Name()) == segmentExt })
}

// Open opens or creates a log, and gives replay each record in order. Their memory is valid only during the
// call, and a value may be unsound. If anything else is damaged, the error is fault.Corrupt.
//
// Writers wait for room on a full disk until ctx ends, and fail from then on.
func Open(ctx context.Context, config Config, replay func(Record) error) (*WAL, error) {
	if len(config.Owner) > maxOwnerBytes {
		return nil, fmt.Errorf("a member's name may have at most %d bytes", maxOwnerBytes)
	}
	if err := store.MakeDir(config.Dir, 0o700); err != nil {
		return nil, fmt.Errorf("creating the log: %w", err)
	}
	dir, err := store.LockDir(config.Dir)
	if err != nil {
		return nil, err
	}
	w := &WAL{config: config, ctx: ctx, dir: dir, salt: salt(rand.Uint32()), rotated: make(chan struct{}, 1)}
	if err := w.open(replay); err != nil {
		return nil, errors.Join(err, w.closeFiles())
	}
	return w, nil
}

func (w *WAL) open(replay func(Record) error) error {
	paths, litter, err := listFiles(w.config.Dir)
	if err != nil {
		return err
	}
	if err := w.syncLast(paths); err != nil {
		return err
	}
	end, err := w.findBounds(paths)
	if err != nil {
		return err
	}
	first, found := slices.BinarySearch(paths, segmentPath(w.config.Dir, w.start))
	if len(paths) > 0 && !found {
		return damaged(segmentPath(w.config.Dir, w.start), "it is missing")
	}
	if err := w.replay(paths[first:], end, replay); err != nil {
		return err
	}
	for _, path := range append(litter, paths[:first]...) {
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	err = w.begin(w.dropEmptySegment(end))
	if store.IsFull(err) {
		return fmt.Errorf("the disk is full: opening %s takes 1 MiB of free space (%w)", w.config.Dir, err)
	}
	return err
}

// listFiles returns the segments in order, and the spares.
func listFiles(dir string) (segments, spares []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		switch filepath.Ext(path) {
		case segmentExt:
			segments = append(segments, path)
		case spareExt:
			spares = append(spares, path)
		}
	}
	return segments, spares, err
}

// syncLast makes the last segment and its name durable, which a killed process may not have done. That comes first,
// because its last preamble says which segments a start deletes.
func (w *WAL) syncLast(paths []string) error {
	if len(paths) == 0 {
		return nil
	}
	if err := errors.Join(store.SyncAndUncache(paths[len(paths)-1]), w.dir.Sync()); err != nil {
		return fmt.Errorf("syncing the log: %w", err)
	}
	return nil
}

// findBounds reads from the last segment where the log starts, which it notes, and where it ends.
func (w *WAL) findBounds(paths []string) (end int64, err error) {
	synced, err := readLedger(w.config.Dir)
	if err != nil {
		return 0, err
	}
	if len(paths) == 0 && synced > 0 {
		return 0, damaged(w.config.Dir, "its segments are missing")
	}
	if len(paths) == 0 {
		return 0, nil
	}
	last, stream, err := w.load(paths[len(paths)-1])
	if err != nil {
		return 0, err
	}
	preamble, found := last.salt.lastPreamble(stream, last.start)
	if !found {
		return 0, last.badRecord(last.start, last.start+preambleBytes)
	}
	w.start = preamble.logStart()
	return last.findEnd(stream, max(synced, preamble.Position))
}

// load reads a segment of this log's owner. With another's log a member would vote twice.
func (w *WAL) load(path string) (*segment, []byte, error) {
	s, stream, err := loadSegment(path, os.Open)
	if err == nil && s.owner != w.config.Owner {
		err = store.OtherOwner(w.config.Dir, s.owner, w.config.Owner)
	}
	return s, stream, err
}

// replay walks the segments and opens them for reading. Each ends where the next begins.
func (w *WAL) replay(paths []string, logEnd int64, visit func(Record) error) error {
	for i, path := range paths {
		s, stream, err := w.load(path)
		if err != nil {
			return err
		}
		end := logEnd
		if i+1 < len(paths) {
			if _, err := fmt.Sscanf(filepath.Base(paths[i+1]), "%16x", &end); err != nil || end <= s.start {
				return damaged(paths[i+1], "it has no segment's name")
			}
		}
		if err := s.walk(stream, end, visit); err != nil {
			return err
		}
		s.reader, err = os.Open(path)
		if err != nil {
			return err
		}
		w.segments = append(w.segments, s)
	}
	return nil
}

// dropEmptySegment forgets the last segment if it holds only its first preamble, and returns where the log then
// ends. The next segment takes its name, so starts that fail later on do not fill the disk with segments.
func (w *WAL) dropEmptySegment(end int64) int64 {
	if len(w.segments) == 0 || end != w.active().start+preambleBytes {
		return end
	}
	last := w.active()
	_ = last.reader.Close() // it was only read
	w.segments = w.segments[:len(w.segments)-1]
	return last.start
}

// begin starts a new segment at the end of the log.
func (w *WAL) begin(end int64) (err error) {
	w.ledger.file, err = os.OpenFile(filepath.Join(w.config.Dir, ledgerFile), os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return fmt.Errorf("opening the log's ledger: %w", err)
	}
	if err := errors.Join(w.ledger.write(end), w.ledger.file.Truncate(ledgerBytes)); err != nil {
		return fmt.Errorf("writing the log's ledger: %w", err)
	}
	first, err := w.newSpare(minSegmentBytes, true)
	if err != nil {
		return fmt.Errorf("beginning a segment of the log: %w", err)
	}
	w.spares = []spare{first}
	w.synced.Store(end)
	w.filling = newBatch(newBlocks(blockBytes), end)
	_, err = w.Rotate()
	return err
}

// Close syncs what has been appended, and closes the files. No other call may be under way or follow.
func (w *WAL) Close() error {
	_ = w.Sync(w.End()) // it fails only for lack of room, and no writer has been told otherwise
	w.background.Wait()
	return errors.Join(w.ledger.file.Sync(), w.closeFiles())
}

func (w *WAL) closeFiles() (err error) {
	files := []*os.File{w.writer, w.ledger.file}
	for _, s := range w.segments {
		files = append(files, s.reader)
	}
	for _, file := range files {
		if file != nil {
			err = errors.Join(err, file.Close())
		}
	}
	return errors.Join(err, w.dir.Close())
}
