package rtrees

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
)

// ErrCorrupt is wrapped by errors about stored bytes that make no sense, and by those of Check.
var ErrCorrupt = errors.New("corrupt")

// formatVersion is the first byte of every page and root record. The second is its kind.
const formatVersion = 1

type pageKind byte

const (
	nodePage pageKind = iota + 1
	blobPage
	annexPage
	rootRecord
)

func header(kind pageKind, size int) []byte {
	return append(make([]byte, 0, 2+size), formatVersion, byte(kind))
}

func appendUvarints(b []byte, values ...uint64) []byte {
	for _, v := range values {
		b = binary.AppendUvarint(b, v)
	}
	return b
}

func appendFloats(b []byte, values []float64) []byte {
	for _, x := range values {
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(x))
	}
	return b
}

func (p *page) storedKidWidth() int {
	if p.hasAnnex() {
		return p.cfg.colRegion
	}
	return p.cfg.kidWidth
}

// encode returns a node's bytes: its counts, its centre, the children's columns and ids, the items'
// columns and records, and the blobs' ids. Tags are left out, since ids and order imply them. An R+
// page of boxes ends with 1 byte for each item, which says whether it is a ghost.
// Everything that p links to must have an id.
func (p *page) encode() []byte {
	c := p.cfg
	b := appendUvarints(header(nodePage, p.storedSize()),
		uint64(p.level), uint64(p.kids.n), uint64(p.items.n), uint64(p.items.upper), uint64(len(p.centre)))
	b = appendFloats(b, p.centre)
	for col := range p.storedKidWidth() {
		b = appendFloats(b, p.kids.column(col))
	}
	for _, l := range p.links {
		b = binary.AppendUvarint(b, l.id.Load())
	}
	for col := range p.itemWidth() {
		if col != c.colTag {
			b = appendFloats(b, p.items.column(col))
		}
	}
	var blobs []*link
	for row := range p.items.n {
		b, blobs = p.record(row).appendTo(b, blobs)
	}
	for _, l := range blobs {
		b = binary.AppendUvarint(b, l.id.Load())
	}
	if p.mayHaveGhosts() {
		for row := range p.items.n {
			b = append(b, byte(p.tag(row)&ghostBit>>offsetBits))
		}
	}
	return b
}

func (p *page) mayHaveGhosts() bool { return p.cfg.disjoint && p.items.upper != 0 }

// A decoder reads stored bytes. After the first fault it returns zeros and keeps the error.
type decoder struct {
	rest []byte
	err  error
}

func newDecoder(data []byte, kind pageKind) *decoder {
	d := &decoder{rest: data}
	switch head := d.bytes(2); {
	case d.err != nil:
	case head[0] > formatVersion:
		d.rest = nil
		d.err = fmt.Errorf("it has format version %d and this release reads up to %d: upgrade", head[0], formatVersion)
	case head[0] == 0 || pageKind(head[1]) != kind:
		d.fail("it is not the kind of page expected")
	}
	return d
}

func (d *decoder) fail(why string) {
	if d.err == nil {
		d.rest, d.err = nil, fmt.Errorf("%w: %s", ErrCorrupt, why)
	}
}

func (d *decoder) bytes(n int) []byte {
	if n > len(d.rest) {
		d.fail("it ends early")
		return nil
	}
	b := d.rest[:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) uvarint(limit uint64) uint64 {
	v, n := binary.Uvarint(d.rest)
	if n <= 0 || v > limit {
		d.fail("a number is missing or out of range")
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

func (d *decoder) count(limit int) int { return int(d.uvarint(uint64(limit))) }

func (d *decoder) floats(dst []float64) {
	b := d.bytes(8 * len(dst))
	for i := range len(b) / 8 {
		dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:]))
	}
}

// link reads the id of a page that the page from refers to. Children are written before their parents,
// so it must be below from, which rules out cycles.
func (d *decoder) link(from PageID) *link {
	id := d.uvarint(uint64(from) - 1)
	if id == 0 {
		d.fail("it refers to page 0")
	}
	return storedLink(PageID(id))
}

func (d *decoder) finish() error {
	if len(d.rest) > 0 {
		d.fail("it has bytes left over")
	}
	return d.err
}

func (c *config) decode(id PageID, kind pageKind, data []byte) (*page, error) {
	d := newDecoder(data, kind)
	p := &page{cfg: c}
	if kind != nodePage {
		p.records = slices.Clip(d.rest)
		return p, d.err
	}
	const maxLevel = 1 << 16
	p.level = d.count(maxLevel)
	p.kids.n = d.count(c.Capacity)
	p.items.n = d.count(c.Capacity)
	p.items.upper = d.count(c.pointWidth)
	p.centre = make([]float64, d.count(c.Dimensions))
	switch {
	case p.items.upper != 0 && p.items.upper != c.pointWidth, len(p.centre)%c.Dimensions != 0:
		d.fail("it has other columns than this tree")
	case p.level > 0 && (p.kids.n == 0 || p.items.n > 0 && !c.outliers), p.level == 0 && p.kids.n > 0 && !c.disjoint:
		d.fail("its entries do not suit its level")
	}
	if d.err != nil {
		return nil, d.err
	}
	d.floats(p.centre)
	d.kids(p, id)
	d.items(p, id)
	return p, d.finish()
}

func (d *decoder) kids(p *page, id PageID) {
	p.kids.resize(p.storedKidWidth(), p.kids.n)
	p.kids.upper = p.cfg.Dimensions
	for col := range p.storedKidWidth() {
		d.floats(p.kids.column(col))
	}
	p.links = make([]*link, p.kids.n)
	for row := range p.links {
		p.links[row] = d.link(id)
	}
	if p.level > 0 {
		p.hints = new(hints)
	}
	if p.hasAnnex() {
		p.annex = storedLink(id - 1)
	}
}

func (d *decoder) items(p *page, id PageID) {
	p.items.resize(p.itemWidth(), p.items.n)
	for col := range p.itemWidth() {
		if col != p.cfg.colTag {
			d.floats(p.items.column(col))
		}
	}
	start, blobs := d.rest, 0
	for row := range p.items.n {
		p.setTag(row, tag(len(start)-len(d.rest)))
		d.bytes(d.count(len(start))) // the id
		v := d.count(2 * max(maxInline, p.items.n))
		if v&1 == 0 { // the payload follows; otherwise v/2 numbers its blob
			d.bytes(v / 2)
			continue
		}
		if v/2 != blobs {
			d.fail("its payloads are out of order")
		}
		blobs++
	}
	if d.err != nil {
		return
	}
	// A copy, so that the page does not keep its columns alive twice.
	p.records = slices.Clone(start[:len(start)-len(d.rest)])
	p.live = len(p.records)
	for range blobs {
		p.blobs = append(p.blobs, d.link(id))
	}
	for row := range p.items.n {
		itemID, _ := p.id(row)
		g := p.tag(row) | tagOf(itemID)
		if p.mayHaveGhosts() && d.count(1) == 1 {
			g |= ghostBit
		}
		p.setTag(row, g)
	}
}
