package rtrees

import (
	"unsafe"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
	"github.com/orthant-db/orthant/rtrees/internal/rect"
	"github.com/orthant-db/orthant/rtrees/internal/tile"
)

// Pack builds a tree of copies of the items. It is several times faster than inserting them, and
// fills the pages.
func Pack(o Options, items []Item) (*Tree, error) {
	t, err := New(o)
	if err != nil {
		return nil, err
	}
	dims := t.cfg.Dimensions
	centres := make([]float64, 0, dims*len(items))
	for i := range items {
		it := &items[i]
		if err := t.cfg.checkItem(it); err != nil {
			return nil, err
		}
		for d, lo := range it.Box.Min {
			centres = append(centres, rect.Middle(lo, it.Box.Max[d]))
		}
	}
	if len(items) == 0 {
		return t, nil
	}
	if t.cfg.disjoint {
		return t, t.packDisjoint(items)
	}
	plan := tile.NewPlan(len(items), t.cfg.Capacity)
	hash := func(i int) float64 { return tagOf(items[i].ID).hash() }
	var order []int
	if t.cfg.ordered {
		order = inRankOrder(len(items), func(i int) rank { return rank{t.cfg.hilbertKey(items[i].Box), hash(i)} })
	} else {
		order = plan.Arrange(centres, dims, hash)
	}
	t.root = t.packPage(plan, plan.Height()-1, 0, items, order)
	t.recentreRoot()
	t.charge(t.root)
	t.incoming = entry{}
	return t, nil
}

// packPage builds the nth page of a level, and all below it.
func (t *Tree) packPage(plan tile.Plan, level, nth int, items []Item, order []int) *page {
	p := t.newPage(level)
	from, to := plan.Entries(level, nth)
	if level > 0 {
		p.kids.resize(t.cfg.kidWidth, to-from)
		for i := from; i < to; i++ {
			t.adopt(p, t.packPage(plan, level-1, i, items, order))
		}
		return p
	}
	size := 0
	for _, i := range order[to:min(len(order), 2*to-from)] {
		kernel.Prefetch(lines(&items[i], int(unsafe.Sizeof(Item{}))), 0, 0)
	}
	for _, i := range order[from:to] {
		it := &items[i]
		if prefetchItem(it); len(it.Data) <= maxInline {
			size += record{id: it.ID, data: it.Data}.room()
		}
	}
	p.items.resize(t.cfg.pointWidth, to-from)
	p.records = make([]byte, 0, size)
	for _, i := range order[from:to] {
		p.addItem(t.entryFor(&items[i]))
	}
	return p
}
