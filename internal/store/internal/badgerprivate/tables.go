package badgerprivate

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/fb"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"google.golang.org/protobuf/proto"
)

const manifestMagic = "Bdgr"

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("it fails its checksum")
)

// Tables returns the paths of the tables that a database's manifest lists, newest first.
func Tables(dir string) ([]string, error) {
	path := filepath.Join(dir, badger.ManifestFilename)
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, blame(path, err)
	}
	defer file.Close()
	manifest, _, err := badger.ReplayManifestFile(file, 0, badger.Options{})
	if err != nil && strings.Contains(err.Error(), badMagic) {
		err = explainMagic(file, err)
	}
	var paths []string
	for id := range manifest.Tables {
		paths = append(paths, table.NewFilename(id, dir))
	}
	slices.Sort(paths)
	slices.Reverse(paths)
	return paths, blame(path, err)
}

// explainMagic returns Badger's complaint about a manifest's first bytes only if they can be read, and are wrong.
func explainMagic(file *os.File, complaint error) error {
	var head [8]byte
	if _, err := file.ReadAt(head[:], 0); err != nil {
		return err
	}
	if string(head[:len(manifestMagic)]) == manifestMagic {
		return &fs.PathError{Op: "read", Path: file.Name(), Err: syscall.EIO}
	}
	return complaint
}

// A Table is what checking one has learned.
type Table struct {
	Bytes int64
	// Newest is the timestamp of its last commit.
	Newest uint64
}

// CheckTable checks what Badger reads to open a table, which is its index and its last block, and
// with whole every other block too.
func CheckTable(path string, whole bool) (t Table, err error) {
	err = readConfirmed(path, func(file *io.SectionReader) (err error) {
		t, err = checkTable(file, whole)
		return err
	})
	return t, err
}

func checkTable(file *io.SectionReader, whole bool) (Table, error) {
	size := file.Size()
	index, err := readIndex(file, size)
	if err != nil {
		return Table{}, err
	}
	first := 0
	if !whole {
		first = index.OffsetsLength() - 1
	}
	var at fb.BlockOffset
	var block []byte
	index.Offsets(&at, first)
	blocks := bufio.NewReaderSize(io.NewSectionReader(file, int64(at.Offset()), size), 256<<10)
	for i := first; i < index.OffsetsLength(); i++ {
		index.Offsets(&at, i)
		block = slices.Grow(block[:0], int(at.Len()))[:at.Len()]
		if _, err := io.ReadFull(blocks, block); err != nil {
			return Table{}, err
		}
		// A block ends with its checksum and the length of that.
		end := len(block) - 4
		start := end - int(binary.BigEndian.Uint32(block[end:]))
		if start < 0 || !matches(block[:start], block[start:end]) {
			return Table{}, errChecksum
		}
	}
	return Table{Bytes: size, Newest: index.MaxVersion()}, nil
}

// readIndex reads the end of a table: the index and its checksum, each followed by its length.
func readIndex(file io.ReaderAt, end int64) (*fb.TableIndex, error) {
	var parts [2][]byte
	for i := range parts {
		var length [4]byte
		if _, err := file.ReadAt(length[:], end-4); err != nil {
			return nil, err
		}
		n := int64(binary.BigEndian.Uint32(length[:]))
		end -= 4 + n
		if end < 0 || n == 0 {
			return nil, errChecksum
		}
		parts[i] = make([]byte, n)
		if _, err := file.ReadAt(parts[i], end); err != nil {
			return nil, err
		}
	}
	checksum, index := parts[0], parts[1]
	if !matches(index, checksum) {
		return nil, errChecksum
	}
	return fb.GetRootAsTableIndex(index, 0), nil
}

func matches(data, checksum []byte) bool {
	var c pb.Checksum
	return proto.Unmarshal(checksum, &c) == nil && c.GetAlgo() == pb.Checksum_CRC32C && c.GetSum() == uint64(crc32.Checksum(data, castagnoli))
}
