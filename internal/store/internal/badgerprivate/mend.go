package badgerprivate

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/fb"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
	"google.golang.org/protobuf/proto"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// MendTables rewrites each damaged table of a closed database without its bad blocks, and returns their names.
// That destroys the evidence and lets older records show, so it is only for a copy.
func MendTables(dir string) (names []string, err error) {
	paths, err := Tables(dir)
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		_, err := CheckTable(path, true)
		if fault.CodeOf(err) == fault.Corrupt {
			names = append(names, filepath.Base(path))
			err = mendTable(path)
		}
		if err != nil {
			return nil, err
		}
	}
	return names, nil
}

func mendTable(path string) error {
	blocks, err := soundBlocks(path)
	if err != nil {
		return err
	}
	if len(blocks) == 0 { // Badger cannot open an empty table
		return unlistTable(path)
	}
	defaults := badger.DefaultOptions("")
	builder := table.NewTableBuilder(table.Options{
		TableSize: uint64(defaults.BaseTableSize), BlockSize: defaults.BlockSize, BloomFalsePositive: defaults.BloomFalsePositive,
	})
	defer builder.Close()
	for _, block := range blocks {
		addBlock(builder, block)
	}
	return os.WriteFile(path, builder.Finish(), 0o600)
}

// soundBlocks returns the blocks that pass their checksums, without those. It finds none without the table's index.
func soundBlocks(path string) (blocks [][]byte, err error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	index, err := readIndex(file, info.Size())
	if err != nil {
		return nil, nil
	}
	var at fb.BlockOffset
	for i := range index.OffsetsLength() {
		index.Offsets(&at, i)
		block := make([]byte, at.Len())
		if _, err := file.ReadAt(block, int64(at.Offset())); err != nil {
			return nil, err
		}
		end := len(block) - 4
		start := end - int(binary.BigEndian.Uint32(block[end:]))
		if start >= 0 && matches(block[:start], block[start:end]) {
			blocks = append(blocks, block[:start])
		}
	}
	return blocks, nil
}

// addBlock adds the entries of a block, which are followed by their offsets and their number. An entry has the length
// of the prefix that its key shares with the block's first, the length of the key's rest, that rest, and the value.
func addBlock(builder *table.Builder, block []byte) {
	countAt := len(block) - 4
	count := int(binary.BigEndian.Uint32(block[countAt:]))
	offsetsAt := countAt - 4*count
	offset := func(i int) int {
		if i == count {
			return offsetsAt
		}
		return int(binary.NativeEndian.Uint32(block[offsetsAt+4*i:]))
	}
	var firstKey []byte
	for i := range count {
		entry := block[offset(i):offset(i+1)]
		shared := binary.NativeEndian.Uint16(entry)
		valueAt := 4 + int(binary.NativeEndian.Uint16(entry[2:]))
		key := slices.Concat(firstKey[:shared], entry[4:valueAt])
		if i == 0 {
			firstKey = key
		}
		var value y.ValueStruct
		value.Decode(entry[valueAt:])
		builder.Add(key, value, 0)
	}
}

// unlistTable appends a table's deletion to the manifest, as its length, its checksum and the change.
func unlistTable(path string) error {
	id, _ := table.ParseFileID(path)
	change, err := proto.Marshal(&pb.ManifestChangeSet{Changes: []*pb.ManifestChange{{Id: id, Op: pb.ManifestChange_DELETE}}})
	if err != nil {
		return err
	}
	record := binary.BigEndian.AppendUint32(nil, uint32(len(change)))
	record = binary.BigEndian.AppendUint32(record, crc32.Checksum(change, castagnoli))
	record = append(record, change...)

	file, err := os.OpenFile(filepath.Join(filepath.Dir(path), badger.ManifestFilename), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	_, end, err := badger.ReplayManifestFile(file, 0, badger.Options{}) // a crash may have torn the last change
	if err != nil {
		return err
	}
	if err := file.Truncate(end); err != nil {
		return err
	}
	_, err = file.WriteAt(record, end)
	return err
}
