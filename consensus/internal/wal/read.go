package wal

import (
	"context"
	"errors"
	"io"
	"slices"
	"sort"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// scrubRate is in bytes a second.
const scrubRate = 4 << 20

// A read that fails is made again after each of these pauses.
var readPauses = [...]time.Duration{10 * time.Millisecond, 100 * time.Millisecond, time.Second}

// readAt fills dst, or reads up to the file's end. A verdict of damage cannot be taken back, so the error is
// fault.Corrupt only if it lasts, and says that the disk cannot deliver the data.
func readAt(file io.ReaderAt, path string, dst []byte, offset int64) (int, error) {
	for try := 0; ; try++ {
		n, err := file.ReadAt(dst, offset)
		switch {
		case err == nil || errors.Is(err, io.EOF):
			return n, nil
		case try < len(readPauses):
			time.Sleep(readPauses[try])
		case errors.Is(err, syscall.EIO) || errors.Is(err, syscall.EBADMSG):
			return 0, damaged(path, "%v", err)
		default:
			return 0, err
		}
	}
}

// Read returns a record that has not been trimmed. If that is damaged, the error is fault.Corrupt. If
// only its value is, the key comes with the error.
func (w *WAL) Read(p Place) (Record, error) {
	data := make([]byte, p.Bytes)
	s, stored := w.readMemory(data, p.Position)
	if stored > 0 {
		n, err := readAt(s.reader, s.path, data[:stored], s.offset(p.Position))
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
