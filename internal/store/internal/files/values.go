package files

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// A ValueFile is a file of Badger's value log.
type ValueFile struct {
	Path string
	// Dead is how many of its bytes compactions have found to be unused.
	Dead int64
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
		if digits, ok := strings.CutSuffix(entry.Name(), ".vlog"); ok {
			if n, err := strconv.ParseUint(digits, 10, 32); err == nil {
				numbers = append(numbers, n)
			}
		}
	}
	slices.Sort(numbers)
	all := make([]ValueFile, len(numbers))
	for i, n := range numbers {
		all[i] = ValueFile{filepath.Join(dir, fmt.Sprintf("%06d.vlog", n)), dead[n]}
	}
	return all, nil
}

// deadBytes reads Badger's list of file numbers and bytes, which ends with a zero. It is only a hint.
func deadBytes(dir string) map[uint64]int64 {
	list, _ := os.ReadFile(filepath.Join(dir, "DISCARD"))
	dead := map[uint64]int64{}
	for ; len(list) >= 16 && binary.BigEndian.Uint64(list) != 0; list = list[16:] {
		dead[binary.BigEndian.Uint64(list)] = int64(binary.BigEndian.Uint64(list[8:]))
	}
	return dead
}

// A Patch is bytes to write at an offset.
type Patch struct {
	At    int64
	Bytes []byte
}

// Bridges returns the patches that let Badger walk past a value file's damaged entries, and whether it
// would then reach the file's end. Badger takes the first bad checksum for the end, and drops all that
// follows. A patch is a new checksum, for an entry whose lengths lead on to a sound one or to the end.
func Bridges(path string) (patches []Patch, whole bool, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, false, blame(path, err)
	}
	defer file.Close()
	var pending []Patch
	end, size, err := walk(file, func(at int64, entry []byte, _ int) bool {
		body := entry[:len(entry)-crc32.Size]
		if sum := crc32.Checksum(body, castagnoli); sum != binary.BigEndian.Uint32(entry[len(body):]) || body[0] != 0 {
			body[0] = 0 // the flags, of which some would end the walk
			pending = append(pending, Patch{at, []byte{0}}, Patch{at + int64(len(body)), binary.BigEndian.AppendUint32(nil, crc32.Checksum(body, castagnoli))})
		} else {
			patches, pending = append(patches, pending...), nil
		}
		return true
	})
	if end == size {
		patches = append(patches, pending...)
	}
	return patches, end == size, blame(path, err)
}
