package files

import (
	"encoding/binary"
	"hash/crc32"
	"os"
	"strconv"
)

const (
	walHeaderBytes = 20
	endsCommit     = 1 << 7 // in an entry's first byte; its value is then the timestamp
)

// Commits returns the timestamps of the commits that Badger would replay from a write-ahead log:
// those before its first entry that is torn or damaged.
func Commits(path string) ([]uint64, error) {
	log, err := os.ReadFile(path)
	if err != nil {
		return nil, blame(path, err)
	}
	var commits []uint64
	for rest := log[min(walHeaderBytes, len(log)):]; ; {
		value, length := entryAt(rest)
		if length == 0 {
			return commits, nil
		}
		if rest[0]&endsCommit != 0 {
			timestamp, _ := strconv.ParseUint(string(value), 10, 64) // 0 is no commit's
			commits = append(commits, timestamp)
		}
		rest = rest[length:]
	}
}

// entryAt reads two bytes of flags, the lengths of the key and the value, an expiry, the key, the
// value and a CRC. The length is 0 unless that is all there and sound.
func entryAt(log []byte) (value []byte, length int) {
	end := 2
	var numbers [3]uint64
	for i := range numbers {
		n, width := binary.Uvarint(log[min(end, len(log)):])
		if width <= 0 || n > uint64(len(log)) {
			return nil, 0
		}
		numbers[i], end = n, end+width
	}
	start := end + int(numbers[0])
	end = start + int(numbers[1])
	if end+4 > len(log) || binary.BigEndian.Uint32(log[end:]) != crc32.Checksum(log[:end], castagnoli) {
		return nil, 0
	}
	return log[start:end], end + 4
}
