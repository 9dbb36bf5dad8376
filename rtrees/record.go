package rtrees

import (
	"encoding/binary"
	"math/bits"
	"unsafe"
)

// maxInline is the longest payload kept in its item's page. A longer one is a blob: a page of its
// own, which is written once and read only when the payload is asked for.
const maxInline = 2048

// A record is the part of an item that is not numbers. In page.records it is
//
//	uvarint(length of id), id, uvarint(2 * length of data), data
//	uvarint(length of id), id, uvarint(2 * index in page.blobs + 1)
type record struct {
	id   string
	data []byte
	blob *link
}

// A tag is an item's one bookkeeping cell: the hash of its id, whether it is a ghost, and the offset
// of its record.
//
// The hash acts as a last coordinate. Every child's row has the range of the hashes below it, and
// a pile, which is a set of entries with equal boxes, is divided by hash. So one of a million identical
// points is found by a descent and not by a scan.
//
// A ghost is a further copy of an R+ item. The copy in the leaf whose region holds the item's lower
// corner is the real one, and only that one counts in summaries.
type tag uint64

const (
	offsetBits     = 39
	offsetMask tag = 1<<offsetBits - 1
	ghostBit   tag = 1 << offsetBits
	hashShift      = offsetBits + 1
)

// tagOf hashes an id. Stored trees depend on the result, so it can never change.
func tagOf(id string) tag {
	h := uint64(14695981039346656037) // FNV-1a, then a mix that spreads its last bytes upward
	for i := range len(id) {
		h = (h ^ uint64(id[i])) * 1099511628211
	}
	h = (h ^ h>>32) * 0x9e3779b97f4a7c15
	return tag(h >> hashShift << hashShift)
}

func (g tag) hash() float64     { return float64(int64(g >> hashShift)) }
func (g tag) ghost() bool       { return g&ghostBit != 0 }
func (g tag) offset() int       { return int(g & offsetMask) }
func (g tag) at(offset int) tag { return g&^offsetMask | tag(offset) }

func (p *page) tag(row int) tag       { return tag(p.items.word(p.cfg.colTag, row)) }
func (p *page) setTag(row int, g tag) { p.items.setWord(p.cfg.colTag, row, uint64(g)) }

// uvarint reads a number that has been checked. Unlike binary.Uvarint it is small enough to inline.
func uvarint(b []byte) (value, size int) {
	for ; b[size] >= 0x80; size++ {
		value |= int(b[size]&0x7f) << (7 * uint(size))
	}
	return value | int(b[size])<<(7*uint(size)), size + 1
}

func uvarintSize(v int) int { return (bits.Len(uint(v)|1) + 6) / 7 }

// id returns a row's id without copying it, and the bytes that follow it.
func (p *page) id(row int) (id string, rest []byte) {
	b := p.records[p.tag(row).offset():]
	length, n := uvarint(b)
	return unsafe.String(&b[n], length), b[n+length:]
}

func (p *page) record(row int) record {
	id, rest := p.id(row)
	v, n := uvarint(rest)
	switch {
	case v&1 != 0:
		return record{id: id, blob: p.blobs[v/2]}
	case v == 0:
		return record{id: id}
	}
	return record{id: id, data: rest[n : n+v/2 : n+v/2]}
}

// recordSize returns the length of a row's record, and the index of its blob or -1.
func (p *page) recordSize(row int) (size, blob int) {
	b := p.records[p.tag(row).offset():]
	length, n := uvarint(b)
	v, m := uvarint(b[n+length:])
	if v&1 != 0 {
		return n + length + m, v / 2
	}
	return n + length + m + v/2, -1
}

// room returns no less than the length of r's encoding.
func (r record) room() int {
	if r.blob != nil {
		return uvarintSize(len(r.id)) + len(r.id) + binary.MaxVarintLen32
	}
	return uvarintSize(len(r.id)) + len(r.id) + uvarintSize(2*len(r.data)) + len(r.data)
}

func (r record) appendTo(records []byte, blobs []*link) ([]byte, []*link) {
	records = append(binary.AppendUvarint(records, uint64(len(r.id))), r.id...)
	if r.blob != nil {
		return binary.AppendUvarint(records, uint64(2*len(blobs)+1)), append(blobs, r.blob)
	}
	return append(binary.AppendUvarint(records, uint64(2*len(r.data))), r.data...), blobs
}

// addRecord appends a record and returns its offset.
func (p *page) addRecord(r record) int {
	if need := r.room(); len(p.records)+need > cap(p.records) {
		spare := need + (p.live+need)/2
		if p.live < len(p.records) {
			p.compact(spare)
		} else {
			p.records = append(make([]byte, 0, p.live+spare), p.records...)
		}
	}
	offset := len(p.records)
	p.records, p.blobs = r.appendTo(p.records, p.blobs)
	p.live += len(p.records) - offset
	return offset
}

// compact moves the live records to new memory, with spare bytes after them.
func (p *page) compact(spare int) {
	records, blobs := make([]byte, 0, p.live+spare), []*link(nil)
	for row := range p.items.n {
		offset := len(records)
		records, blobs = p.record(row).appendTo(records, blobs)
		p.setTag(row, p.tag(row).at(offset))
	}
	p.records, p.blobs, p.live = records, blobs, len(records)
}
