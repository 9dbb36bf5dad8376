package wal

import (
	"context"
	"slices"
	"sort"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// scrubRate is in bytes a second.
const scrubRate = 4 << 20

// Read returns a record that has not been trimmed, or fault.Corrupt.
func (w *WAL) Read(p Place) (Record, error) {
	data := make([]byte, p.Bytes)
	s, stored := w.readMemory(data, p.Position)
	if stored > 0 {
		if _, err := s.reader.ReadAt(data[:stored], s.offset(p.Position)); err != nil {
			return Record{}, damaged(s.path, "%v", err)
		}
	}
	r, ok := s.salt.parse(data, p.Position)
	if !ok || !r.Sound() {
		return Record{}, damaged(s.path, "the record at position %x fails its checksum", p.Position)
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

// Scrub reads the synced log from the disk once, slowly, unless ctx ends. It gives visit each record, whose value
// may be unsound, and returns fault.Corrupt for any other damage.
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

func scrubSegment(path string, end int64, visit func(Record) error) error {
	s, stream, err := loadSegment(path, openUncached)
	if err != nil {
		return err
	}
	return s.walk(stream, end, visit)
}
