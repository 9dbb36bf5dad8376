package rtrees

import (
	"math"
	"math/bits"
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// The R+-tree of Sellis, Roussopoulos and Faloutsos, "The R+-Tree: A Dynamic Index for
// Multi-Dimensional Objects".
//
// Each child has a region, closed below and open above. The regions of a page's children divide
// its own, and the root's is all of space. An item is stored in every leaf whose region it meets.
// All copies but one are ghosts (see tag), and a child's box and summary leave the ghosts out, so a
// query that ignores ghosts and regions sees an ordinary R-tree. Only window queries use them.
var rplusRules = rules{name: RPlus, disjoint: true}

func everywhere(dims int) rect.Rect {
	return slices.Concat(slices.Repeat([]float64{math.Inf(-1)}, dims), slices.Repeat([]float64{math.Inf(1)}, dims))
}

func (p *page) regionSide(row, axis int) (lo, hi float64) {
	col := p.cfg.colRegion + axis
	return p.kids.at(col, row), p.kids.at(col+p.cfg.Dimensions, row)
}

func (p *page) region(row int) rect.Rect {
	region := make(rect.Rect, 2*p.cfg.Dimensions)
	p.kids.read(p.cfg.colRegion, row, region)
	return region
}

func (p *page) copies(row int) int { return int(p.kids.at(p.cfg.colCopies, row)) }

// meeting appends to rows the children whose regions meet a box.
func (p *page) meeting(rows []int, b Box) []int {
	kids, lo, hi := &p.kids, p.cfg.colRegion, p.cfg.colRegion+p.cfg.Dimensions
	for base := 0; base < kids.n; base += kernel.Chunk {
	next:
		for mask := kernel.Match(kids.from(lo, base), kids.from(hi, base), kids.stride, kids.chunk(base), b.Max, b.Min); mask != 0; mask &= mask - 1 {
			row := base + bits.TrailingZeros64(mask)
			for d, x := range b.Min {
				if kids.at(hi+d, row) == x {
					continue next
				}
			}
			rows = append(rows, row)
		}
	}
	return rows
}

// startsIn reports whether the lower corner of a box that meets a child's region lies in it.
func (p *page) startsIn(row int, b Box) bool {
	for d, x := range b.Min {
		if x < p.kids.at(p.cfg.colRegion+d, row) {
			return false
		}
	}
	return true
}

func (t *Tree) insertDisjoint(e *entry) error {
	if done, err := t.insertInOneLeaf(e); done || err != nil {
		return err
	}
	t.guard()
	if err := t.editRoot(); err != nil {
		return err
	}
	if err := t.spread(t.root, e, false); err != nil {
		return err
	}
	return t.fitRoot()
}

// insertInOneLeaf handles the usual case, an item that meets only a leaf with room, without a guard.
func (t *Tree) insertInOneLeaf(e *entry) (done bool, err error) {
	if err := t.editRoot(); err != nil {
		return false, err
	}
	p, path := t.root, t.path[:0]
	for p.level > 0 {
		var room [4]int
		rows := p.meeting(room[:0], boxOf(e.rect))
		if len(rows) != 1 {
			return false, nil
		}
		path = append(path, step{p, rows[0]})
		if p, err = t.edit(p, rows[0]); err != nil {
			return false, err
		}
	}
	t.path = path
	if p.items.n == t.cfg.Capacity {
		return false, nil
	}
	p.addItem(e)
	t.charge(p)
	for _, s := range path {
		s.page.include(s.row, e)
	}
	return true, nil
}

// spread adds a copy of e to every leaf below p that it meets. It may leave p overfull.
func (t *Tree) spread(p *page, e *entry, ghost bool) error {
	if p.level == 0 {
		e.tag &^= ghostBit
		if ghost {
			e.tag |= ghostBit
		}
		p.addItem(e)
		return nil
	}
	for _, row := range p.meeting(nil, boxOf(e.rect)) {
		child, err := t.edit(p, row)
		if err == nil {
			err = t.spread(child, e, !p.startsIn(row, boxOf(e.rect)))
		}
		if err == nil {
			err = t.fit(p, row, child)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// packDisjoint is Pack for R+ trees. Everything starts in one leaf, which is split until the parts fit.
// Then their parent is split likewise, and so on up.
func (t *Tree) packDisjoint(items []Item) error {
	for i := range items {
		t.root.addItem(t.entryFor(&items[i]))
	}
	return t.fitRoot()
}
