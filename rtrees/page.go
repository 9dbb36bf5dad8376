package rtrees

import (
	"slices"
	"unsafe"

	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// A page is a node of a tree. Leaves hold items and inner pages hold children, but any page may
// hold both: R0 keeps outliers in inner pages, and an R+ leaf may have overflow pages below it.
// Queries therefore scan both tables of every page.
//
// Only the writer changes a page, and only one that no snapshot can reach.
type page struct {
	items table
	level int // 0 for a leaf
	kids  table
	cfg   *config
	hints *hints  // nil in a leaf
	links []*link // to the child in each row of kids

	// records holds the items' ids and payloads. Its bytes are never overwritten, so copies of a
	// page share it and results point into it.
	records []byte
	live    int     // bytes of records that rows refer to
	blobs   []*link // payloads too large for records; nil where one was removed

	self    *link
	centre  []float64 // see rules.centred; replaced, never changed
	annex   *link     // the regions of a loaded R++ page, which only writes read
	charged int       // this page's share of Tree.dirty
	// borrowed says that the cells of kids are those of the page that this one is a copy of.
	borrowed bool
}

// columns says where things are in a page's two tables.
//
//	items: lower corner, tag, measures, [key], [upper corner]
//	kids:  lower corner, upper corner, count, least and greatest hash, a total for each measure,
//	       [greatest key and its hash] or [copies, lower and upper corner of the region]
type columns struct {
	colTag, colMeasures, colKey, pointWidth int

	colCount, colHashes, colTotals, colLastKey, colCopies, colRegion, kidWidth int
}

// The columns of one total.
const (
	totalCount = iota
	totalSum
	totalMin
	totalMax
	totalWidth
)

func layOut(o Options, r *rules) columns {
	var c columns
	c.colTag = o.Dimensions
	c.colMeasures = c.colTag + 1
	c.colKey = c.colMeasures + o.Measures
	c.pointWidth = c.colKey
	if r.ordered || r.disjoint && !r.pointsOnly {
		c.pointWidth++
	}

	c.colCount = 2 * o.Dimensions
	c.colHashes = c.colCount + 1
	c.colTotals = c.colHashes + 2
	c.kidWidth = c.colTotals + totalWidth*o.Measures
	switch {
	case r.ordered:
		c.colLastKey = c.kidWidth
		c.kidWidth += 2
	case r.disjoint:
		c.colCopies, c.colRegion = c.kidWidth, c.kidWidth+1
		c.kidWidth += 1 + 2*o.Dimensions
	}
	return c
}

func (c *columns) keyed() bool        { return c.pointWidth > c.colKey }
func (c *columns) colTotal(m int) int { return c.colTotals + totalWidth*m }

func (p *page) size() int { return p.items.n + p.kids.n }

func (p *page) itemWidth() int {
	if p.items.upper == 0 {
		return p.cfg.pointWidth
	}
	return p.cfg.pointWidth + p.cfg.Dimensions
}

// addItem appends an item's row and record.
func (p *page) addItem(e *entry) {
	c, items := p.cfg, &p.items
	if items.upper == 0 && !e.rect.IsPoint() {
		items.resize(c.pointWidth+c.Dimensions, items.stride)
		items.upper = c.pointWidth
		copy(items.from(items.upper, 0), items.cells[:c.Dimensions*items.stride])
	}
	offset := p.addRecord(e.record)
	row := items.push(p.itemWidth(), c.Capacity)
	lo, hi := e.rect.Corners()
	items.write(0, row, lo)
	if items.upper != 0 {
		items.write(items.upper, row, hi)
	}
	p.setTag(row, e.tag.at(offset))
	items.write(c.colMeasures, row, e.measures)
	if c.keyed() {
		items.setWord(c.colKey, row, e.key)
	}
}

func (p *page) removeItem(row int) {
	size, blob := p.recordSize(row)
	if blob >= 0 {
		p.blobs[blob] = nil
	}
	p.live -= size
	p.items.remove(row)
}

// addKid appends a row of zeros for a child, for the caller to fill.
func (p *page) addKid(child *link) int {
	p.links = append(p.links, child)
	p.kids.upper = p.cfg.Dimensions
	row := p.kids.push(p.cfg.kidWidth, p.cfg.Capacity)
	for col := range p.cfg.kidWidth {
		p.kids.set(col, row, 0)
	}
	return row
}

func (p *page) removeKid(row int) {
	last := len(p.links) - 1
	p.links[row], p.links[last] = p.links[last], nil
	p.links = p.links[:last]
	p.kids.remove(row)
}

// fill replaces p's entries by some of those of from, which may be p. Entries are numbered with
// the children first and the items after them.
func (p *page) fill(from *page, entries []int) {
	src := *from
	kidRows, itemRows := entries, entries[:0]
	if src.kids.n == 0 {
		kidRows, itemRows = itemRows, kidRows
	} else if src.items.n > 0 {
		kidRows, itemRows = nil, nil
		for _, i := range entries {
			if i < src.kids.n {
				kidRows = append(kidRows, i)
			} else {
				itemRows = append(itemRows, i-src.kids.n)
			}
		}
	}
	room := p.cfg.Capacity + 1
	p.kids = src.kids.pick(kidRows, room)
	p.items = src.items.pick(itemRows, room)
	p.links = make([]*link, len(kidRows))
	for i, row := range kidRows {
		p.links[i] = src.links[row]
	}
	p.records, p.blobs, p.live = src.records, src.blobs, 0
	for row := range p.items.n {
		size, _ := p.recordSize(row)
		p.live += size
	}
	p.compact(p.live)
	p.narrow()
}

// narrow drops the upper corners if only points are left.
func (p *page) narrow() {
	items := &p.items
	if items.upper == 0 {
		return
	}
	for d := range p.cfg.Dimensions {
		if !slices.Equal(items.column(d), items.column(items.upper+d)) {
			return
		}
	}
	items.upper = 0
	items.resize(p.cfg.pointWidth, items.stride)
}

// clone returns a copy to edit, without a link of its own. It has little spare room, since it
// may well be copied again after the next snapshot.
func (p *page) clone() *page {
	q := p.cloneBorrowing()
	q.ownKids()
	return q
}

// cloneBorrowing is clone, but shares the children's rows with p, which must never change again.
func (p *page) cloneBorrowing() *page {
	q := *p
	if p.items.stride > 0 {
		q.items.resize(p.itemWidth(), p.items.n+2)
	}
	q.borrowed = p.kids.stride > 0
	q.links = slices.Clone(p.links)
	q.blobs = slices.Clone(p.blobs)
	q.annex = nil
	return &q
}

// ownKids copies the children's rows, if they are borrowed.
func (p *page) ownKids() {
	if p.borrowed {
		p.kids.resize(p.cfg.kidWidth, p.kids.n+1)
		p.borrowed = false
	}
}

// recentre records the centre of the given box as the page's own.
func (p *page) recentre(box rect.Rect) {
	if !p.cfg.centred {
		return
	}
	var room [maxDimensions]float64
	centre := room[:p.cfg.Dimensions]
	for d := range centre {
		centre[d] = box.Centre(d)
	}
	if !slices.Equal(centre, p.centre) {
		p.centre = append([]float64(nil), centre...)
	}
}

// storedSize is about the length of the page's encoding.
func (p *page) storedSize() int {
	return 16 + 8*(len(p.centre)+p.items.n*p.itemWidth()+p.kids.n*(p.cfg.kidWidth+1)) + p.live
}

// footprint is about the memory that the page keeps alive.
func (p *page) footprint() int64 {
	const perLink = int(unsafe.Sizeof(link{})) + 8
	floats := cap(p.items.cells) + cap(p.kids.cells) + cap(p.centre)
	fixed := unsafe.Sizeof(*p)
	if p.hints != nil {
		fixed += unsafe.Sizeof(*p.hints)
	}
	return int64(int(fixed) + 8*floats + cap(p.records) + perLink*(len(p.links)+len(p.blobs)))
}
