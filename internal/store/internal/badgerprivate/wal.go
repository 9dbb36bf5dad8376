package badgerprivate

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"strconv"
)

const endsCommit = 1 << 7 // in an entry's first byte; its value is then the timestamp

// Commits returns the timestamps of the commits that Badger would replay from a write-ahead log:
// those before its first entry that is torn or damaged.
func Commits(path string) (commits []uint64, err error) {
	err = readCached(path, func(file *io.SectionReader) (err error) {
		commits, err = commitsIn(file)
		return err
	})
	return commits, err
}

func commitsIn(file *io.SectionReader) (commits []uint64, err error) {
	_, err = walk(file, func(_ int64, entry []byte, value int) bool {
		end := len(entry) - crc32.Size
		sound := binary.BigEndian.Uint32(entry[end:]) == crc32.Checksum(entry[:end], castagnoli)
		if sound && entry[0]&endsCommit != 0 {
			timestamp, _ := strconv.ParseUint(string(entry[value:end]), 10, 64) // 0 is no commit's
			commits = append(commits, timestamp)
		}
		return sound
	})
	return commits, err
}
