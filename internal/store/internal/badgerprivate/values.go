package badgerprivate

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"reflect"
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
	dead, err := deadBytes(dir)
	if err != nil {
		return nil, err
	}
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

// deadBytes reads Badger's list of file numbers and bytes, which ends with a zero. A failed read must not
// pass for an empty list, in which every file would look collected.
func deadBytes(dir string) (map[uint64]int64, error) {
	list, err := os.ReadFile(filepath.Join(dir, DeadList))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	dead := map[uint64]int64{}
	for len(list) >= 16 && binary.BigEndian.Uint64(list) != 0 {
		dead[binary.BigEndian.Uint64(list)] = int64(binary.BigEndian.Uint64(list[8:]))
		list = list[16:]
	}
	return dead, nil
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
	err = readCached(path, func(file *io.SectionReader) (err error) {
		s, err = survey(file, synced)
		return err
	})
	return s, err
}

// ConfirmSurvey returns an error unless a second walk, which reads from the disk, finds the same as a first.
// A patch that came of a bad read would damage a sound entry.
func ConfirmSurvey(path string, synced uint64, first Survey) error {
	return readDisk(path, func(file *io.SectionReader) error {
		second, err := survey(file, synced)
		if err == nil && !reflect.DeepEqual(first, second) {
			return misread(path)
		}
		return err
	})
}

func survey(file *io.SectionReader, synced uint64) (s Survey, err error) {
	var pending []Patch
	s.End, err = walk(file, func(at int64, entry []byte, value int) bool {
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
	if s.End == file.Size() {
		s.Patches = append(s.Patches, pending...)
	}
	return s, err
}

// CheckBlank returns fault.Corrupt unless a file has only zeros from an offset on.
func CheckBlank(path string, from int64) error {
	return readConfirmed(path, func(file *io.SectionReader) error { return checkBlank(file, from) })
}

func checkBlank(file io.ReaderAt, from int64) error {
	part := make([]byte, 1<<20)
	for {
		n, err := file.ReadAt(part, from)
		switch {
		case slices.ContainsFunc(part[:n], func(b byte) bool { return b != 0 }):
			return errors.New("its records cannot be told apart")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		}
		from += int64(len(part))
	}
}
