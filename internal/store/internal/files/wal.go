package files

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"slices"
	"strconv"
)

const (
	walHeaderBytes = 20
	endsCommit     = 1 << 7 // in an entry's first byte; its value is then the timestamp
)

// Commits returns the timestamps of the commits that Badger would replay from a write-ahead log:
// those before its first entry that is torn or damaged.
//
// It reads no further, since the file is sized ahead of its use and is mostly a hole.
func Commits(path string) ([]uint64, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, blame(path, err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, blame(path, err)
	}
	var commits []uint64
	var entry []byte
	left := max(0, info.Size()-walHeaderBytes)
	for log := bufio.NewReaderSize(io.NewSectionReader(file, walHeaderBytes, left), 64<<10); ; left -= int64(len(entry)) {
		header, err := log.Peek(2 + 3*binary.MaxVarintLen64)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, blame(path, err)
		}
		start, end := valueAt(header, left)
		if end == 0 {
			return commits, nil
		}
		entry = slices.Grow(entry[:0], end+crc32.Size)[:end+crc32.Size]
		if _, err := io.ReadFull(log, entry); err != nil {
			return nil, blame(path, err)
		}
		if binary.BigEndian.Uint32(entry[end:]) != crc32.Checksum(entry[:end], castagnoli) {
			return commits, nil
		}
		if entry[0]&endsCommit != 0 {
			timestamp, _ := strconv.ParseUint(string(entry[start:end]), 10, 64) // 0 is no commit's
			commits = append(commits, timestamp)
		}
	}
}

// valueAt finds the value of an entry, which has two bytes of flags, the lengths of the key and the value,
// an expiry, the key, the value and a CRC. The end is 0 unless that all fits in what is left of the log.
func valueAt(header []byte, left int64) (start, end int) {
	end = 2
	var numbers [3]uint64
	for i := range numbers {
		n, width := binary.Uvarint(header[min(end, len(header)):])
		if width <= 0 || n > uint64(left) {
			return 0, 0
		}
		numbers[i], end = n, end+width
	}
	start = end + int(numbers[0])
	if end = start + int(numbers[1]); int64(end+crc32.Size) > left {
		return 0, 0
	}
	return start, end
}
