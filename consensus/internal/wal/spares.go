package wal

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

const (
	spareExt  = ".spare"
	maxSpares = 4

	minSegmentBytes = 256 << 10
	maxSegmentBytes = 16 << 20
	// chaosSegmentBytes makes the chaos harness's light load rotate often.
	chaosSegmentBytes = 64 << 10

	// trimKeepsFree is the most free space that a trim must leave.
	trimKeepsFree = 8 << 20

	zeroingBytes = 256 << 10 // at a time, so that a batch never queues behind much
	roomInterval = 100 * time.Millisecond
	tendInterval = time.Second
)

// ErrNoRoom is the failure of a write that stopped waiting for disk space.
var ErrNoRoom = errors.New("the disk is full, and the node is stopping")

// A spare is a file that is ready to become a segment: a trimmed one, or a new one. Its space is reserved,
// so a full disk cannot fail a write. If that space has also been written before, a sync has no metadata to save.
type spare struct {
	path string
	size int64
}

// segmentBytes returns the size for a new segment. It follows the log's length, so that a small log stays
// small and a large one seldom rotates. It is called with the lock.
func (w *WAL) segmentBytes() int64 {
	if failpoint.Enabled {
		return chaosSegmentBytes
	}
	return min(max(roundUp((w.filling.end()-w.start)/2), minSegmentBytes), maxSegmentBytes)
}

func (w *WAL) sparePath() string {
	return filepath.Join(w.config.Dir, fmt.Sprint(w.spareCount.Add(1), spareExt))
}

// newSpare makes a file, and if zeroed, writes all of it.
func (w *WAL) newSpare(size int64, zeroed bool) (spare, error) {
	s := spare{w.sparePath(), size}
	file, err := os.OpenFile(s.path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return s, err
	}
	err = reserve(file, size)
	if errors.Is(err, errors.ErrUnsupported) || err == nil && zeroed {
		err = writeZeros(s)
	}
	err = errors.Join(err, file.Sync(), file.Close())
	if err != nil {
		return s, errors.Join(err, os.Remove(s.path))
	}
	return s, nil
}

func writeZeros(s spare) error {
	file, err := openWriter(s.path)
	if err != nil {
		return err
	}
	zeros := newBlocks(zeroingBytes)
	for offset := int64(0); offset < s.size && err == nil; offset += zeroingBytes {
		err = writeSynced(file, zeros[:min(zeroingBytes, s.size-offset)], offset)
	}
	return errors.Join(err, file.Close())
}

func (w *WAL) hasFree(bytes int64) bool {
	free, err := store.FreeBytes(w.config.Dir)
	return err != nil || free >= bytes
}

// growLeast makes the smallest spare of at least a size. For a trim, it may use part of KeepFree.
func (w *WAL) growLeast(need int64) (spare, error) {
	keepFree := w.config.KeepFree
	if w.trimming.Load() {
		keepFree = min(keepFree/2, trimKeepsFree)
	}
	return w.grow(max(need, minSegmentBytes), keepFree, false)
}

// grow is newSpare, but returns ErrNoRoom if that would leave less than keepFree.
func (w *WAL) grow(size, keepFree int64, zeroed bool) (spare, error) {
	if !w.hasFree(size + keepFree) {
		return spare{}, ErrNoRoom
	}
	s, err := w.newSpare(size, zeroed)
	if store.IsFull(err) || store.IsOutOfFiles(err) {
		return spare{}, ErrNoRoom
	}
	return s, err
}

// awaitSpare takes a spare of at least a size, or makes one as soon as the disk has room.
func (w *WAL) awaitSpare(need int64) (spare, error) {
	for {
		s, found := w.takeSpare(func(s spare) bool { return s.size >= need })
		if found {
			return s, nil
		}
		w.mu.Lock()
		size := w.segmentBytes()
		w.mu.Unlock()
		s, err := w.grow(max(need, size), w.config.KeepFree, false) // writers are waiting
		if errors.Is(err, ErrNoRoom) {
			s, err = w.growLeast(need)
		}
		if !errors.Is(err, ErrNoRoom) || !wait.For(w.ctx, roomInterval) {
			return s, err
		}
	}
}

func (w *WAL) takeSpare(suits func(spare) bool) (spare, bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	i := slices.IndexFunc(w.spares, suits)
	if i < 0 {
		return spare{}, false
	}
	s := w.spares[i]
	w.spares = slices.Delete(w.spares, i, i+1)
	return s, true
}

func (w *WAL) addSpare(s spare) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.spares = append(w.spares, s)
}

// recycle keeps a trimmed segment as a spare, or deletes it.
func (w *WAL) recycle(old *segment) error {
	w.mu.Lock()
	size := w.segmentBytes()
	enough := len(w.spares) >= maxSpares || len(w.spares) > 0 && size == minSegmentBytes
	w.mu.Unlock()
	if enough || old.size < size/2 || oversized(old.size, size) || !w.hasFree(w.config.KeepFree) {
		return os.Remove(old.path)
	}
	s := spare{w.sparePath(), old.size}
	if err := os.Rename(old.path, s.path); err != nil {
		return err
	}
	w.addSpare(s)
	return nil
}

// oversized reports whether a file is left from a time when the log was much longer.
func oversized(size, wanted int64) bool { return size > 4*wanted }

// Tend keeps a spare ready, gives back the room that a shrunken log no longer needs, and syncs the ledger, until ctx ends.
func (w *WAL) Tend(ctx context.Context) {
	ticker := time.NewTicker(tendInterval)
	defer ticker.Stop()
	var ledgerSynced int64
	for {
		if err := w.fitSpares(); err != nil && !errors.Is(err, ErrNoRoom) {
			w.exit(fmt.Errorf("preparing a segment: %w", err))
		}
		select {
		case <-ctx.Done():
			return
		case <-w.rotated:
			continue
		case <-ticker.C:
		}
		synced := w.synced.Load()
		if synced == ledgerSynced {
			w.shrink()
			continue
		}
		if err := w.ledger.file.Sync(); err != nil {
			w.exit(err)
		}
		ledgerSynced = synced
	}
}

func (w *WAL) fitSpares() error {
	w.mu.Lock()
	size := w.segmentBytes()
	w.mu.Unlock()
	for {
		s, found := w.takeSpare(func(s spare) bool { return oversized(s.size, size) })
		if !found {
			break
		}
		if err := os.Remove(s.path); err != nil {
			return err
		}
	}
	w.mu.Lock()
	ready := len(w.spares) > 0
	zeroed := !w.bulky // which would double a bulk load's writes, to save little on each of its few syncs
	w.mu.Unlock()
	if ready {
		return nil
	}
	s, err := w.grow(size, w.config.KeepFree, zeroed)
	if err == nil {
		w.addSpare(s)
	}
	return err
}

// shrink lets go of the memory of large batches, and ends a segment that is too large for the log.
func (w *WAL) shrink() {
	w.mu.Lock()
	w.memory = nil
	w.bulky = false
	tooLarge := oversized(w.active().size, max(w.segmentBytes(), minSegmentBytes))
	w.mu.Unlock()
	if tooLarge {
		_, _ = w.Rotate() // it fails only when the node is stopping
	}
}
