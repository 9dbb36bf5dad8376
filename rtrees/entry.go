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
	dims := len(it.Box.Min)
	e.rect = sized(e.rect, 2*dims)
	for d, lo := range it.Box.Min {
		e.rect[d], e.rect[dims+d] = lo, it.Box.Max[d]
	}
	e.tag, e.measures = tagOf(it.ID), it.Measures
	e.record = record{id: it.ID, data: it.Data}
	if len(it.Data) > maxInline {
		blob := t.newPage(0)
		blob.records = slices.Clone(it.Data)
		t.dirty += int64(len(it.Data))
		e.record = record{id: it.ID, blob: blob.self}
	}
	switch {
	case t.cfg.ordered:
		e.key = t.cfg.hilbertKey(it.Box)
	case t.cfg.disjoint:
		t.serial++
		e.key = t.serial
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
	e := new(entry)
	p.readItem(i-p.kids.n, e)
	return e
}

// readItem copies an item into e, reusing its memory.
func (p *page) readItem(row int, e *entry) {
	c := p.cfg
	e.rect = sized(e.rect, 2*c.Dimensions)
	e.measures = sized(e.measures, c.Measures)
	e.tag, e.record = p.tag(row), p.record(row)
	p.items.readRect(row, e.rect)
	p.items.read(c.colMeasures, row, e.measures)
	if c.keyed() {
		e.key = p.items.word(c.colKey, row)
	}
}

// addAll appends the entries of another page.
func (p *page) addAll(other *page) {
	for row := range other.kids.n {
		p.add(other.entry(row))
	}
	var e entry
	for row := range other.items.n {
		other.readItem(row, &e)
		p.addItem(&e)
	}
}

func (p *page) add(e *entry) {
	if e.child == nil {
		p.addItem(e)
		return
	}
	p.kids.write(0, p.addKid(e.child), e.cells)
}
