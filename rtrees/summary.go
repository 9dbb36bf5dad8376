package rtrees

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// summarize returns the row that describes p in its parent, all but an R+ region.
// It uses the memory of row if that is enough.
func (p *page) summarize(row []float64) []float64 {
	c := p.cfg
	width := c.kidWidth
	if c.disjoint {
		width = c.colRegion
	}
	row = slices.Grow(row[:0], width)[:width]

	real := p.realItems()
	for d := range c.Dimensions {
		row[d], row[c.Dimensions+d] = p.side(real, d)
	}
	row[c.colCount] = float64(real.n) + sum(p.kids.column(c.colCount))
	row[c.colHashes], row[c.colHashes+1] = p.hashRange()
	for m := range c.Measures {
		cells := p.total(real, m).cells()
		copy(row[c.colTotal(m):], cells[:])
	}
	if c.ordered {
		last := p.lastRank().cells()
		copy(row[c.colLastKey:], last[:])
	}
	if c.disjoint {
		row[c.colCopies] = float64(p.items.n) + sum(p.kids.column(c.colCopies))
	}
	return row
}

func (p *page) side(real *table, d int) (lo, hi float64) {
	lo, hi = kernel.Span(real.column(d), real.column(real.upper+d))
	kidLo, kidHi := kernel.Span(p.kids.column(d), p.kids.column(p.kids.upper+d))
	return min(lo, kidLo), max(hi, kidHi)
}

func (t Total) cells() [totalWidth]float64 {
	return [...]float64{totalCount: float64(t.Count), totalSum: t.Sum, totalMin: t.Min, totalMax: t.Max}
}

func sum(values []float64) (total float64) {
	for _, x := range values {
		total += x
	}
	return total
}

// realItems returns the table of the items that are not ghosts.
func (p *page) realItems() *table {
	if !p.cfg.disjoint || p.items.upper == 0 {
		return &p.items
	}
	rows := make([]int, 0, p.items.n)
	for row := range p.items.n {
		if !p.tag(row).ghost() {
			rows = append(rows, row)
		}
	}
	real := p.items.pick(rows, 0)
	return &real
}

func (p *page) hashRange() (lo, hi float64) {
	lo, hi = kernel.Span(p.kids.column(p.cfg.colHashes), p.kids.column(p.cfg.colHashes+1))
	if p.items.n == 0 {
		return lo, hi
	}
	least, greatest := ^tag(0), tag(0)
	for _, cell := range p.items.column(p.cfg.colTag) {
		g := tag(math.Float64bits(cell))
		least, greatest = min(least, g), max(greatest, g)
	}
	return min(lo, least.hash()), max(hi, greatest.hash())
}

// total sums a measure afresh. Subtracting what is deleted would leave its rounding error behind.
func (p *page) total(real *table, m int) Total {
	col, kids := p.cfg.colTotal(m), &p.kids
	total := Total{Count: int64(sum(kids.column(col + totalCount))), Sum: sum(kids.column(col + totalSum))}
	total.Min, total.Max = kernel.Span(kids.column(col+totalMin), kids.column(col+totalMax))
	for _, x := range real.column(p.cfg.colMeasures + m) {
		total.add(x)
	}
	return total
}

func (p *page) kidCount(row int) int64 { return int64(p.kids.at(p.cfg.colCount, row)) }

func (p *page) kidTotal(row, m int) Total {
	col, kids := p.cfg.colTotal(m), &p.kids
	return Total{int64(kids.at(col+totalCount, row)), kids.at(col+totalSum, row), kids.at(col+totalMin, row), kids.at(col+totalMax, row)}
}

// include updates a child's row for an item added below it.
func (p *page) include(row int, e *entry) {
	c, kids := p.cfg, &p.kids
	kids.stretch(c.colHashes, c.colHashes+1, row, e.tag.hash(), e.tag.hash())
	if r := (rank{e.key, e.tag.hash()}); c.ordered && r.compare(p.kidRank(row)) > 0 {
		last := r.cells()
		kids.write(c.colLastKey, row, last[:])
	}
	if c.disjoint {
		kids.add(c.colCopies, row, 1)
	}
	if e.tag.ghost() {
		return
	}
	lo, hi := e.rect.Corners()
	for d := range lo {
		kids.stretch(d, len(lo)+d, row, lo[d], hi[d])
	}
	kids.add(c.colCount, row, 1)
	for m, x := range e.measures {
		if !math.IsNaN(x) {
			col := c.colTotal(m)
			kids.add(col+totalCount, row, 1)
			kids.add(col+totalSum, row, x)
			kids.stretch(col+totalMin, col+totalMax, row, x, x)
		}
	}
}

// exclude updates a child's row for an item deleted below it, reading only the columns that the
// item can have affected. It is not for disjoint trees.
func (p *page) exclude(row int, child *page, gone *entry) {
	c, kids := p.cfg, &p.kids
	lo, hi := gone.rect.Corners()
	for d := range lo {
		if kids.at(d, row) == lo[d] || kids.at(len(lo)+d, row) == hi[d] {
			least, greatest := child.side(&child.items, d)
			kids.set(d, row, least)
			kids.set(len(lo)+d, row, greatest)
		}
	}
	kids.add(c.colCount, row, -1)
	if hash := gone.tag.hash(); kids.at(c.colHashes, row) == hash || kids.at(c.colHashes+1, row) == hash {
		least, greatest := child.hashRange()
		kids.write(c.colHashes, row, []float64{least, greatest})
	}
	for m, x := range gone.measures {
		if !math.IsNaN(x) {
			cells := child.total(&child.items, m).cells()
			kids.write(c.colTotal(m), row, cells[:])
		}
	}
	if c.ordered && p.kidRank(row).key == gone.key {
		last := child.lastRank().cells()
		kids.write(c.colLastKey, row, last[:])
	}
}

// describe rewrites the parent's row for a child, and returns the child's box, which is good until
// the next call.
func (t *Tree) describe(parent *page, row int, child *page) rect.Rect {
	t.row = child.summarize(t.row)
	parent.kids.write(0, row, t.row)
	parent.remember(row, child)
	return t.row[:2*t.cfg.Dimensions]
}

// adopt makes a newly formed page a child of parent, and returns its row.
func (t *Tree) adopt(parent, child *page) int {
	row := parent.addKid(child.self)
	child.recentre(t.describe(parent, row, child))
	t.charge(child)
	return row
}

// redescribe rewrites the rows along a path, from the bottom up.
func (t *Tree) redescribe(path []step) {
	for i := len(path) - 1; i > 0; i-- {
		t.describe(path[i-1].page, path[i-1].row, path[i].page)
	}
}
