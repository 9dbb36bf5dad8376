package badgerprivate

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// A ValueFile is a file of Badger's value log.
type ValueFile struct {
	Number uint64
	Path   string
	// Dead is how many of its bytes compactions have found to be unused.
	Dead int64
}

// DeadList is the file in which Badger counts the dead bytes.
const DeadList = "DISCARD"

// ValuePath returns the path of a value file.
func ValuePath(dir string, number uint64) string {
	return filepath.Join(dir, fmt.Sprintf("%06d%s", number, ValueExt))
}

// ValueFiles returns a database's value files in order. The last is being written.
func ValueFiles(dir string) ([]ValueFile, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	dead := deadBytes(dir)
	var numbers []uint64
	for _, entry := range entries {
		if digits, ok := strings.CutSuffix(entry.Name(), ValueExt); ok {
			if n, err := strconv.ParseUint(digits, 10, 32); err == nil {
				numbers = append(numbers, n)
			}
		}
	}
	slices.Sort(numbers)
	all := make([]ValueFile, len(numbers))
	for i, n := range numbers {
		all[i] = ValueFile{n, ValuePath(dir, n), dead[n]}
	}
	return all, nil
}

// deadBytes reads Badger's list of file numbers and bytes, which ends with a zero. It is only a hint.
func deadBytes(dir string) map[uint64]int64 {
	list, _ := os.ReadFile(filepath.Join(dir, DeadList))
	dead := map[uint64]int64{}
	for len(list) >= 16 && binary.BigEndian.Uint64(list) != 0 {
		dead[binary.BigEndian.Uint64(list)] = int64(binary.BigEndian.Uint64(list[8:]))
		list = list[16:]
	}
	return dead
}

// A Patch is bytes to write at an offset.
type Patch struct {
	At    int64
	Bytes []byte
}

// A Survey is what a walk through a value file has found.
type Survey struct {
	// Patches let Badger walk past damaged entries. It takes the first bad checksum for the end, and drops
	// all that follows. So an entry whose lengths lead on to a sound one, or to the end, gets a new checksum.
	Patches []Patch
	// End is where the lengths stop making sense, and Newest the highest timestamp before that.
	End    int64
	Newest uint64
}

// SurveyValues walks a value file. The commit with the timestamp synced is known to have reached the
// disk, so a bad entry of that commit is damaged and not torn.
func SurveyValues(path string, synced uint64) (s Survey, err error) {
	file, err := os.Open(path)
	if err != nil {
		return s, blame(path, err)
	}
	defer file.Close()
	var pending []Patch
	var size int64
	s.End, size, err = walk(file, func(at int64, entry []byte, value int) bool {
		body := entry[:len(entry)-crc32.Size]
		timestamp := math.MaxUint64 - binary.BigEndian.Uint64(entry[value-timestampBytes:])
		sound := crc32.Checksum(body, castagnoli) == binary.BigEndian.Uint32(entry[len(body):])
		if !sound {
			body[0] = 0 // the flags, of which some would end the walk
			checksum := binary.BigEndian.AppendUint32(nil, crc32.Checksum(body, castagnoli))
			pending = append(pending, Patch{at, []byte{0}}, Patch{at + int64(len(body)), checksum})
		}
		if sound || timestamp == synced {
			s.Patches = append(s.Patches, pending...)
			s.Newest = max(s.Newest, timestamp)
			pending = nil
		}
		return true
	})
	if s.End == size {
		s.Patches = append(s.Patches, pending...)
	}
	return s, blame(path, err)
}

// CheckBlank returns fault.Corrupt unless a file has only zeros from an offset on.
func CheckBlank(path string, from int64) error {
	file, err := os.Open(path)
	if err != nil {
		return blame(path, err)
	}
	defer file.Close()
	part := make([]byte, 1<<20)
	for {
		n, err := file.ReadAt(part, from)
		switch {
		case slices.ContainsFunc(part[:n], func(b byte) bool { return b != 0 }):
			return blame(path, errors.New("its records cannot be told apart"))
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return blame(path, err)
		}
		from += int64(len(part))
	}
}
