package wal

import (
	"context"
	"errors"
	"io"
	"slices"
	"sort"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/uncached"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

// scrubRate is in bytes a second.
const scrubRate = 4 << 20

// A read that fails is made again after each of these pauses.
var readPauses = [...]time.Duration{10 * time.Millisecond, 100 * time.Millisecond, time.Second}

// readAt fills dst, or reads up to the file's end. A read that keeps failing is no damage: store.Recheck judges the file.
func readAt(file io.ReaderAt, dst []byte, offset int64) (int, error) {
	for try := 0; ; try++ {
		n, err := file.ReadAt(dst, offset)
		if err == nil || errors.Is(err, io.EOF) {
			return n, nil
		}
		if try == len(readPauses) {
			store.NoteUnreadable(err)
			return 0, err
		}
		time.Sleep(readPauses[try])
	}
}

// Read returns a record that has not been trimmed. If that is damaged, the error is fault.Corrupt. If
// only its value is, the key comes with the error.
func (w *WAL) Read(p Place) (Record, error) {
	data := make([]byte, p.Bytes)
	s, stored := w.readMemory(data, p.Position)
	r, err := s.read(s.reader, p, data, stored)
	if fault.CodeOf(err) != fault.Corrupt {
		return r, err
	}
	dropCache(s.reader) // only what the disk holds can be damage
	return s.read(uncached.File(s.path), p, data, stored)
}

// read reads the first bytes of a record from the segment's file, so many as are stored there. Data has the rest.
func (s *segment) read(file io.ReaderAt, p Place, data []byte, stored int64) (Record, error) {
	if stored > 0 {
		n, err := readAt(file, data[:stored], s.offset(p.Position))
		if err != nil {
			return Record{}, err
		}
		if int64(n) < stored {
			return Record{}, damaged(s.path, "it ends before the record at position %x does", p.Position)
		}
	}
	r, ok := s.salt.parse(data, p.Position)
	if !ok {
		return Record{}, damaged(s.path, "the record at position %x fails its checksum", p.Position)
	}
	if !r.Sound() {
		return Record{Key: r.Key}, damaged(s.path, "the record at position %x fails its checksum", p.Position)
	}
	return r, nil
}

// readMemory fills in what lies in blocks that are yet to be written, or to be written again. It returns how
// many bytes before those are to be read from a segment. So no block that direct I/O will change gets into
// the system's cache.
func (w *WAL) readMemory(dst []byte, position int64) (s *segment, stored int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	s = w.segments[w.segmentAt(position)]
	if s != w.active() {
		return s, int64(len(dst))
	}
	w.writing.copyTo(dst, position)
	w.filling.copyTo(dst, position)
	return s, min(max(roundDown(w.synced.Load())-position, 0), int64(len(dst)))
}

// segmentAt returns the number in w.segments of the one that holds a position.
func (w *WAL) segmentAt(position int64) int {
	return sort.Search(len(w.segments), func(i int) bool { return w.segments[i].start > position }) - 1
}

// Scrub reads the synced log from the disk once, slowly, unless ctx ends. It gives visit each record, maybe twice, whose
// value may be unsound, and returns fault.Corrupt for any other damage.
func (w *WAL) Scrub(ctx context.Context, visit func(Record) error) error {
	w.mu.Lock()
	segments := slices.Clone(w.segments)
	synced := w.synced.Load()
	w.mu.Unlock()
	for i, s := range segments {
		end := max(synced, s.start)
		if i+1 < len(segments) {
			end = segments[i+1].start
		}
		err := scrubSegment(s.path, end, visit)
		if w.isTrimmed(s) { // its file may have been reused meanwhile
			continue
		}
		if err != nil {
			return err
		}
		if i+1 < len(segments) && !wait.For(ctx, time.Duration(s.size)*time.Second/scrubRate) {
			break
		}
	}
	return nil
}

func (w *WAL) isTrimmed(s *segment) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return s.start < w.start
}

// scrubSegment reads a segment a second time before it reports anything wrong with it.
func scrubSegment(path string, end int64, visit func(Record) error) error {
	err := walkDisk(path, end, func(r Record) error {
		if !r.Sound() {
			return damaged(path, "a value fails its checksum")
		}
		return visit(r)
	})
	if fault.CodeOf(err) != fault.Corrupt {
		return err
	}
	return walkDisk(path, end, visit)
}

func walkDisk(path string, end int64, visit func(Record) error) error {
	s, stream, err := loadSegment(path, openUncached)
	if err != nil {
		return err
	}
	return s.walk(stream, end, visit)
}
