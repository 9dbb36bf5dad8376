package rtrees

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/orthant-db/orthant/rtrees/internal/hilbert"
	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// The dynamic Hilbert R-tree of Kamel and Faloutsos, "Hilbert R-tree: An Improved R-tree Using
// Fractals". It is a B+-tree on the Hilbert values of the items' centres that defers splits: a full
// page shares with a sibling, and only two full pages become three.
var hilbertRules = rules{
	name: Hilbert, fillPercent: 50, ordered: true,
	choose: chooseByRank, overflow: overflowHilbert, underflow: underflowHilbert,
}

// A rank is a place in the tree's order: a Hilbert value, and a hash to order a pile by.
// Children are kept in order. A leaf's items are sorted only when they are dealt out.
type rank struct {
	key  uint64
	hash float64
}

func (a rank) compare(b rank) int {
	if a.key != b.key {
		return cmp.Compare(a.key, b.key)
	}
	return cmp.Compare(a.hash, b.hash)
}

// hilbertKey returns the Hilbert value of a box's centre, moved into the extent if it is outside.
func (c *config) hilbertKey(b Box) uint64 {
	var room [maxDimensions]uint64
	cell, bits := room[:c.Dimensions], hilbert.Bits(c.Dimensions)
	cells := float64(uint64(1) << bits)
	for d := range cell {
		lo, hi := c.Extent.Min[d], c.Extent.Max[d]
		if share := rect.Middle(rect.Middle(b.Min[d], b.Max[d]), -lo) / rect.Middle(hi, -lo); share > 0 {
			cell[d] = uint64(min(share*cells, cells-1))
		}
	}
	return hilbert.Index(cell, bits)
}

func (p *page) itemRank(row int) rank {
	return rank{p.items.word(p.cfg.colKey, row), p.tag(row).hash()}
}

// kidRank returns the greatest rank below a child: the paper's LHV.
func (p *page) kidRank(row int) rank {
	return rank{p.kids.word(p.cfg.colLastKey, row), p.kids.at(p.cfg.colLastKey+1, row)}
}

func (p *page) lastRank() (last rank) {
	if p.kids.n > 0 {
		return p.kidRank(p.kids.n - 1)
	}
	for row := range p.items.n {
		if r := p.itemRank(row); r.compare(last) > 0 {
			last = r
		}
	}
	return last
}

func (r rank) cells() [2]float64 { return [2]float64{math.Float64frombits(r.key), r.hash} }

// mayHold reports whether an item of the given rank could be below a child.
func (p *page) mayHold(row int, r rank) bool {
	return p.kidRank(row).compare(r) >= 0 && (row == 0 || p.kidRank(row-1).compare(r) <= 0)
}

func chooseByRank(_ *Tree, p *page, e *entry) int {
	r := rank{e.key, e.tag.hash()}
	return sort.Search(p.kids.n-1, func(row int) bool { return p.kidRank(row).compare(r) >= 0 })
}

func overflowHilbert(t *Tree, path []step) (bool, error) {
	if len(path) == 1 {
		t.heighten(path[0].page)
		return true, t.share(step{t.root, 0}, 1)
	}
	if err := t.share(path[len(path)-2], 2); err != nil {
		return true, err
	}
	return true, t.relieve(path[:len(path)-1])
}

func underflowHilbert(t *Tree, path []step) error { return t.share(path[len(path)-2], 3) }

// share takes the given number of pages, a child and its neighbours, and spreads their entries evenly.
// It adds a page if they do not fit, and drops one if they are too few.
func (t *Tree) share(at step, pages int) error {
	parent := at.page
	pages = min(pages, parent.kids.n)
	from := max(0, min(at.row-(pages-1)/2, parent.kids.n-pages))
	to := from + pages
	pool, err := t.pool(parent, from, to)
	if err != nil {
		return err
	}
	order := every(nil, pool.kids.n)
	if pool.level == 0 {
		order = inRankOrder(pool.items.n, pool.itemRank)
	}
	if len(order) > pages*t.cfg.Capacity {
		pages++
	} else if len(order) < pages*t.cfg.MinFill {
		pages--
	}

	old := every(nil, parent.kids.n)
	rows := slices.Clone(old[:from])
	for i := range pages {
		child := t.newPage(pool.level)
		child.fill(pool, order[i*len(order)/pages:(i+1)*len(order)/pages])
		rows = append(rows, t.adopt(parent, child))
	}
	parent.fill(parent, append(rows, old[to:]...))
	return nil
}

// pool retires some children of parent, and returns their entries in one page.
func (t *Tree) pool(parent *page, from, to int) (*page, error) {
	var children []*page
	items, records := 0, 0
	for row := from; row < to; row++ {
		child, err := parent.child(row)
		if err != nil {
			return nil, err
		}
		children = append(children, child)
		items += child.items.n
		records += child.live
	}
	pool := &page{cfg: t.cfg, level: parent.level - 1, records: make([]byte, 0, records)}
	pool.items.resize(t.cfg.pointWidth, items)
	for _, child := range children {
		pool.addAll(child)
		t.retire(child)
	}
	return pool, nil
}

// inRankOrder returns the numbers below n in the order of their ranks.
func inRankOrder(n int, rankOf func(i int) rank) []int {
	type ranked struct {
		rank
		index int
	}
	ranks := make([]ranked, n)
	for i := range ranks {
		ranks[i] = ranked{rankOf(i), i}
	}
	slices.SortFunc(ranks, func(a, b ranked) int {
		if order := a.compare(b.rank); order != 0 {
			return order
		}
		return a.index - b.index
	})
	order := make([]int, n)
	for i, r := range ranks {
		order[i] = r.index
	}
	return order
}
