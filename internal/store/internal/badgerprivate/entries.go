package badgerprivate

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
)

// The extensions of Badger's files.
const (
	TableExt = ".sst"
	ValueExt = ".vlog"
	LogExt   = ".mem" // a write-ahead log
)

const (
	headerBytes    = 20 // of a file
	flagBytes      = 2  // which begin an entry
	timestampBytes = 8  // which end a key, inverted
)

// walk passes visit each entry of a write-ahead log or a value file, with where its value starts, for
// as long as visit says so and the lengths make sense. It returns how far that was.
//
// It stops at zeros, since such a file is sized ahead of its use and may be mostly a hole.
func walk(file *io.SectionReader, visit func(at int64, entry []byte, value int) bool) (at int64, err error) {
	var entry []byte
	size := file.Size()
	at = min(headerBytes, size)
	log := bufio.NewReaderSize(io.NewSectionReader(file, at, size-at), 64<<10)
	for {
		header, err := log.Peek(flagBytes + 3*binary.MaxVarintLen64)
		if err != nil && !errors.Is(err, io.EOF) {
			return at, err
		}
		start, end := valueAt(header, size-at)
		if end == 0 {
			return at, nil
		}
		length := end + crc32.Size
		entry = slices.Grow(entry[:0], length)[:length]
		if _, err := io.ReadFull(log, entry); err != nil {
			return at, err
		}
		if !visit(at, entry, start) {
			return at, nil
		}
		at += int64(length)
	}
}

// valueAt finds the value of an entry, which has 2 bytes of flags, the lengths of the key and the value,
// an expiry, the key, the value and a CRC. The end is 0 unless it has a key and fits in what is left.
func valueAt(header []byte, left int64) (start, end int) {
	at := flagBytes
	var numbers [3]uint64
	for i := range numbers {
		n, width := binary.Uvarint(header[min(at, len(header)):])
		if width <= 0 || n > uint64(left) {
			return 0, 0
		}
		numbers[i] = n
		at += width
	}
	keyBytes, valueBytes := int(numbers[0]), int(numbers[1])
	start = at + keyBytes
	end = start + valueBytes
	if keyBytes <= timestampBytes || int64(end+crc32.Size) > left {
		return 0, 0
	}
	return start, end
}
