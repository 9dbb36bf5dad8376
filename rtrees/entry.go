package rtrees

import (
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// An entry is an item or a subtree on its way into a page.
type entry struct {
	rect rect.Rect
	// tag has the hash of an item, or the least hash in a subtree.
	tag tag

	record
	measures []float64
	key      uint64 // the Hilbert value, or the serial number that the copies of an R+ item share

	child *link
	cells []float64 // the child's row
	level int       // of the page that the child belongs in
}

// entryFor prepares a checked item. The result is good until the next call.
func (t *Tree) entryFor(it *Item) *entry {
	e := &t.incoming
	e.rect = append(append(e.rect[:0], it.Box.Min...), it.Box.Max...)
	e.tag, e.measures = tagOf(it.ID), it.Measures
	e.record = record{id: it.ID, data: it.Data}
	if len(it.Data) > maxInline {
		blob := t.newPage(0)
		blob.records = slices.Clone(it.Data)
		t.dirty += int64(len(it.Data))
		e.record = record{id: it.ID, blob: blob.self}
	}
	return e
}

// entry copies out one of p's entries, numbered as for fill.
func (p *page) entry(i int) *entry {
	c := p.cfg
	if i < p.kids.n {
		cells := make([]float64, c.kidWidth)
		p.kids.read(0, i, cells)
		return &entry{
			rect: cells[:2*c.Dimensions], tag: tag(cells[c.colHashes]) << hashShift,
			child: p.links[i], cells: cells, level: p.level,
		}
	}
	row := i - p.kids.n
	cells := make([]float64, 2*c.Dimensions+c.Measures)
	e := &entry{rect: cells[:2*c.Dimensions], measures: cells[2*c.Dimensions:], tag: p.tag(row), record: p.record(row)}
	p.items.readRect(row, e.rect)
	p.items.read(c.colMeasures, row, e.measures)
	if c.keyed() {
		e.key = p.items.word(c.colKey, row)
	}
	return e
}

func (p *page) add(e *entry) {
	if e.child == nil {
		p.addItem(e)
		return
	}
	p.kids.write(0, p.addKid(e.child), e.cells)
}
