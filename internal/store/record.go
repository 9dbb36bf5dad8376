package store

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/dgraph-io/badger/v4"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
)

// A stored record is a version byte, the value, and a CRC-32C of the key and both. Badger's own
// checks are not enough: it reports an unreadable value-log entry as an empty value.
const recordVersion = 1

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, body)
}

const frameBytes = 1 + crc32.Size

// frame returns the record that stores a value.
func frame(key, value []byte) []byte {
	return frameIn(make([]byte, 0, len(value)+frameBytes), key, value)
}

// frameIn is frame, but builds the record in room if it fits.
func frameIn(room, key, value []byte) []byte {
	out := append(room[:0], recordVersion)
	out = wire.AppendRaw(out, value)
	return binary.BigEndian.AppendUint32(out, checksum(key, out))
}

func valueOf(item *badger.Item) ([]byte, error) {
	record, err := item.ValueCopy(nil)
	if err != nil {
		return nil, fault.New(fault.Corrupt, "record %x is unreadable: %w", item.Key(), err)
	}
	end := len(record) - crc32.Size
	if end < 1 || binary.BigEndian.Uint32(record[end:]) != checksum(item.Key(), record[:end]) {
		return nil, fault.New(fault.Corrupt, "record %x fails its checksum", item.Key())
	}
	return wire.Versioned("a stored record", recordVersion, record[:end:end])
}

// Key returns a tag followed by numbers, in a form that sorts as the numbers do.
func Key(tag byte, numbers ...uint64) []byte {
	key := append(make([]byte, 0, 1+8*len(numbers)), tag)
	for _, n := range numbers {
		key = binary.BigEndian.AppendUint64(key, n)
	}
	return key
}

// Number returns the i-th number of a Key.
func Number(key []byte, i int) uint64 { return binary.BigEndian.Uint64(key[1+8*i:]) }
