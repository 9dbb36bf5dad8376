package wal

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"unsafe"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
)

const (
	segmentVersion = 1
	segmentExt     = ".seg"
	// blockBytes is the unit of all writes. A segment's first block is its header.
	blockBytes = 4096
)

func roundDown(n int64) int64 { return n / blockBytes * blockBytes }
func roundUp(n int64) int64   { return roundDown(n + blockBytes - 1) }

// newBlocks returns zeroed memory for at least so many bytes, aligned as direct I/O needs it.
func newBlocks(bytes int64) []byte {
	size := int(roundUp(bytes))
	memory := make([]byte, size+blockBytes)
	skip := int(-uintptr(unsafe.Pointer(&memory[0])) % blockBytes)
	return memory[skip : skip+size : skip+size]
}

// A segment is a file that holds the stream from a position on.
type segment struct {
	start int64
	size  int64 // of the file
	salt  salt
	owner string

	path   string
	reader *os.File
}

func segmentPath(dir string, start int64) string {
	return filepath.Join(dir, fmt.Sprintf("%016x%s", start, segmentExt))
}

// offset returns where a position lies in the file. The stream's blocks are the file's, so a batch needs no
// moving when it turns out to begin a segment.
func (s *segment) offset(position int64) int64 { return blockBytes + position - roundDown(s.start) }

// header returns the first block: a version, the fields, zeros and a checksum.
func (s *segment) header() []byte {
	block := newBlocks(blockBytes)
	fields := append(block[:0], segmentVersion)
	fields = wire.AppendUint(fields, uint64(s.start))
	fields = wire.AppendUint(fields, uint64(s.size))
	fields = wire.AppendUint(fields, uint64(s.salt))
	wire.AppendBytes(fields, s.owner)
	order.PutUint32(block[blockBytes-4:], checksum(block[:blockBytes-4]))
	return block
}

// parseHeader returns the segment that a file's content describes.
func parseHeader(path string, content []byte) (*segment, error) {
	if len(content) < blockBytes || order.Uint32(content[blockBytes-4:]) != checksum(content[:blockBytes-4]) {
		return nil, damaged(path, "its header fails its checksum")
	}
	fields, err := wire.Versioned(path, segmentVersion, content[:blockBytes-4])
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(fields)
	s := &segment{path: path}
	s.start = int64(r.Uint())
	s.size = int64(r.Uint())
	s.salt = salt(r.Uint())
	s.owner = string(r.Bytes())
	if r.Err() != nil || s.start < 0 || s.size < 2*blockBytes || path != segmentPath(filepath.Dir(path), s.start) {
		return nil, damaged(path, "its header is another file's")
	}
	if int64(len(content)) < s.size {
		return nil, damaged(path, "it has %d of its %d bytes", len(content), s.size)
	}
	return s, nil
}

func damaged(path, format string, args ...any) error {
	return fault.New(fault.Corrupt, "%s is damaged: %s", path, fmt.Sprintf(format, args...))
}

// loadSegment reads a whole segment. It returns the stream from the segment's start, and whatever follows that in the file.
func loadSegment(path string, open func(path string) (*os.File, error)) (*segment, []byte, error) {
	file, err := open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, damaged(path, "it is missing")
	}
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, nil, err
	}
	content := newBlocks(info.Size())
	n, err := readAt(file, content, 0)
	if err != nil {
		return nil, nil, err
	}
	s, err := parseHeader(path, content[:n])
	if err != nil {
		return nil, nil, err
	}
	return s, content[s.offset(s.start):n], nil
}

// findEnd returns where the last segment's stream ends, given that all before synced must be there.
func (s *segment) findEnd(stream []byte, synced int64) (int64, error) {
	position := s.start
	for {
		r, ok := s.salt.parse(stream[position-s.start:], position)
		if position < synced && !ok {
			return 0, s.badRecord(position, synced)
		}
		if position >= synced && (!ok || !r.Sound()) {
			return position, nil
		}
		position = r.End()
	}
}

// walk visits the records up to end, all of which must be there.
func (s *segment) walk(stream []byte, end int64, visit func(Record) error) error {
	stream = stream[:min(int64(len(stream)), end-s.start)]
	for position := s.start; position < end; {
		r, ok := s.salt.parse(stream[position-s.start:], position)
		if !ok {
			return s.badRecord(position, end)
		}
		position = r.End()
		if r.preamble {
			continue
		}
		if err := visit(r); err != nil {
			return err
		}
	}
	return nil
}

func (s *segment) badRecord(position, synced int64) error {
	return damaged(s.path, "the log was synced up to position %x, but the record at %x fails its checksum, or the segment with it is missing", synced, position)
}
