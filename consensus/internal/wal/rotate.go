package wal

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

// bulkBytes is the mean size of batches above which they count as a bulk load.
const bulkBytes = 32 << 10

// SetTrimming says whether a trim is under way, with the rotating and the appends that prepare it. Those come
// before it frees anything, so meanwhile the log may grow into KeepFree. Otherwise a full disk would stay full.
func (w *WAL) SetTrimming(on bool) { w.trimming.Store(on) }

// Seal is Rotate, but makes a small spare if none is ready and the disk has room.
func (w *WAL) Seal() (bool, error) {
	rotated, err := w.Rotate()
	if rotated || err != nil {
		return rotated, err
	}
	s, err := w.growLeast(0)
	if errors.Is(err, ErrNoRoom) {
		return false, nil
	}
	if err != nil {
		w.exit(fmt.Errorf("preparing a segment: %w", err))
	}
	w.addSpare(s)
	return w.Rotate()
}

// Rotate begins a new segment, so that the present one can be trimmed. It reports false, and does
// nothing, unless a spare file is ready: writers must not wait for one on its account.
func (w *WAL) Rotate() (bool, error) {
	w.mu.Lock()
	if len(w.spares) == 0 {
		w.mu.Unlock()
		return false, nil
	}
	w.rotating = true
	w.filling.open()
	end := w.filling.end()
	w.mu.Unlock()
	return true, w.Sync(end)
}

// rotate writes a batch as the first of a new segment. A crash before the renaming leaves a spare, which
// the next start deletes, and nobody has been told of the batch.
func (w *WAL) rotate(b *batch) error {
	blocks := b.padded()
	file, err := w.awaitSpare(int64(blockBytes + len(blocks)))
	if err != nil {
		return err
	}
	s := &segment{start: b.start, size: file.size, salt: w.salt, owner: w.config.Owner, path: segmentPath(w.config.Dir, b.start)}
	writer, err := w.awaitOpen(file.path, openWriter)
	if err != nil {
		return err
	}
	if err := writeSynced(writer, s.header(), 0); err != nil {
		return err
	}
	if err := writeSynced(writer, blocks, blockBytes); err != nil {
		return err
	}
	if err := os.Rename(file.path, s.path); err != nil {
		return err
	}
	if err := w.dir.Sync(); err != nil {
		return err
	}
	s.reader, err = w.awaitOpen(s.path, os.Open)
	if err != nil {
		return err
	}
	stopReadAhead(s.reader)
	previous := w.writer
	w.writer = writer
	w.addSegment(s)
	if previous == nil {
		return nil
	}
	failpoint.LogRotated.Reach()
	return previous.Close()
}

// awaitOpen waits while the process has too many open files, which is no failure of the disk.
func (w *WAL) awaitOpen(path string, open func(path string) (*os.File, error)) (*os.File, error) {
	for {
		file, err := open(path)
		if !store.IsOutOfFiles(err) {
			return file, err
		}
		if !wait.For(w.ctx, roomInterval) {
			return nil, ErrNoRoom
		}
	}
}

func (w *WAL) addSegment(s *segment) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.batches > 0 {
		w.bulky = (s.start-w.active().start)/w.batches > bulkBytes
		resumeReadAhead(w.active().reader)
	}
	w.batches = 0
	w.segments = append(w.segments, s)
	select {
	case w.rotated <- struct{}{}:
	default:
	}
}

// A Layout says how much room a log takes. A segment is sealed once another follows it.
type Layout struct {
	// Bytes counts the whole files of the sealed segments, and what is used of the last.
	Bytes int64
	// OldestBytes is the size of the oldest sealed segment, or 0 if there is none. OldestEnd is where its stream ends.
	OldestBytes, OldestEnd int64
}

// Layout returns the log's present layout.
func (w *WAL) Layout() Layout {
	w.mu.Lock()
	defer w.mu.Unlock()
	layout := Layout{Bytes: w.filling.end() - w.active().start}
	sealed := w.segments[:len(w.segments)-1]
	for _, s := range sealed {
		layout.Bytes += s.size
	}
	if len(sealed) > 0 {
		layout.OldestBytes = w.segments[0].size
		layout.OldestEnd = w.segments[1].start
	}
	return layout
}

// Trim drops the oldest segment, which must be sealed, and none of whose records may be read again.
// What has been appended in their place is synced first. Calls must not overlap.
func (w *WAL) Trim() error {
	if err := w.Sync(w.End()); err != nil { // apart from the preamble, which a torn batch could keep without the rest
		return err
	}
	w.mu.Lock()
	old := w.segments[0]
	w.segments = slices.Delete(w.segments, 0, 1)
	w.start = w.segments[0].start
	w.filling.open()
	end := w.filling.end()
	w.mu.Unlock()

	dropCache(old.reader)
	_ = old.reader.Close() // it was only read
	if err := w.Sync(end); err != nil {
		return err
	}
	if err := w.recycle(old); err != nil {
		w.exit(fmt.Errorf("recycling a segment: %w", err))
	}
	return nil
}
