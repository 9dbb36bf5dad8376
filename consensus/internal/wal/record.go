package wal

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math"

	"github.com/orthant-db/orthant/internal/base/wire"
)

// A record is stored as a header, its key and its value. The header holds, at these offsets:
const (
	checkAt      = 0  // a checksum of the rest of the header and the key
	valueCheckAt = 4  // a checksum of the value
	valueSizeAt  = 8  // the length of the value, or preambleSize
	keySizeAt    = 12 // the length of the key
	headerBytes  = 14
)

// A preamble is the record that begins a batch, and shows that all before it was synced. Its key is the position at which the log begins.
const (
	preambleSize  = math.MaxUint32
	preambleBytes = headerBytes + 8
)

// MaxValueBytes is the size of the largest value.
const MaxValueBytes = 1 << 30

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	order      = binary.LittleEndian
	// preamblePattern is what every preamble holds from valueCheckAt up to its key.
	preamblePattern = []byte{0, 0, 0, 0, 0xff, 0xff, 0xff, 0xff, 8, 0}
)

// A Place is where a record lies in the stream.
type Place struct {
	Position int64
	Bytes    int64
}

// End returns the position after the record.
func (p Place) End() int64 { return p.Position + p.Bytes }

// A Record is a stored key and value. They have checksums of their own: damage to a value costs only that
// value, whereas without a key nobody can tell what was lost.
type Record struct {
	Place
	Key, Value []byte

	valueCheck uint32
	preamble   bool
}

// Sound reports whether the value passes its checksum.
func (r Record) Sound() bool { return checksum(r.Value) == r.valueCheck }

func checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// A salt ties records to one run of the log.
type salt uint32

// check returns the checksum of a header and its key at a position.
func (s salt) check(position int64, headerAndKey []byte) uint32 {
	seed := uint32(s) ^ uint32(position) ^ uint32(position>>32)*0x9e3779b1
	return crc32.Update(seed, castagnoli, headerAndKey[valueCheckAt:])
}

// putRecord fills dst, which has exactly the record's size.
func (s salt) putRecord(dst []byte, position int64, key, value []byte, valueCheck uint32) {
	order.PutUint32(dst[valueCheckAt:], valueCheck)
	order.PutUint32(dst[valueSizeAt:], uint32(len(value)))
	order.PutUint16(dst[keySizeAt:], uint16(len(key)))
	keyEnd := headerBytes + copy(dst[headerBytes:], key)
	wire.AppendRaw(dst[:keyEnd], value) // in place, in steps
	order.PutUint32(dst[checkAt:], s.check(position, dst[:keyEnd]))
}

func (s salt) putPreamble(dst []byte, position, logStart int64) {
	copy(dst[valueCheckAt:], preamblePattern)
	order.PutUint64(dst[headerBytes:], uint64(logStart))
	order.PutUint32(dst[checkAt:], s.check(position, dst[:preambleBytes]))
}

// parse returns the record that data begins with, if it is all there and its header and key are sound.
func (s salt) parse(data []byte, position int64) (Record, bool) {
	if len(data) < headerBytes {
		return Record{}, false
	}
	keyEnd := headerBytes + int64(order.Uint16(data[keySizeAt:]))
	valueSize := int64(order.Uint32(data[valueSizeAt:]))
	preamble := valueSize == preambleSize && keyEnd == preambleBytes
	if preamble {
		valueSize = 0
	}
	end := keyEnd + valueSize
	empty := keyEnd == headerBytes // no key is, so zeros are never a record
	if empty || end > int64(len(data)) || order.Uint32(data[checkAt:]) != s.check(position, data[:keyEnd]) {
		return Record{}, false
	}
	return Record{
		Place:      Place{position, end},
		Key:        data[headerBytes:keyEnd:keyEnd],
		Value:      data[keyEnd:end:end],
		valueCheck: order.Uint32(data[valueCheckAt:]),
		preamble:   preamble,
	}, true
}

// lastPreamble returns the last preamble in data, which begins at a position. It does not follow the lengths of
// records, and so finds a preamble behind a bad one.
func (s salt) lastPreamble(data []byte, position int64) (preamble Record, found bool) {
	for from := valueCheckAt; from < len(data); from++ {
		distance := bytes.Index(data[from:], preamblePattern)
		if distance < 0 {
			break
		}
		from += distance
		begin := from - valueCheckAt
		if r, ok := s.parse(data[begin:], position+int64(begin)); ok {
			preamble = r
			found = true
		}
	}
	return preamble, found
}

// logStart returns what a preamble says.
func (r Record) logStart() int64 { return int64(order.Uint64(r.Key)) }
