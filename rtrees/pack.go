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
	if err := t.Repack(items); err != nil {
		return nil, err
	}
	return t, nil
}

// Repack replaces the tree's content with copies of the items, as [Pack] would arrange them. Earlier
// snapshots and checkpoints stay valid, and the next checkpoint frees the old pages.
func (t *Tree) Repack(items []Item) error { return t.repack(items, 0) }

// RepackWithRoom is [Tree.Repack] for items that will be written again. It leaves a tenth of each page
// free, 6 of the default 63 entries. A full page would split in two at the first item that moves in.
func (t *Tree) RepackWithRoom(items []Item) error { return t.repack(items, t.cfg.Capacity/10) }

func (t *Tree) repack(items []Item, spare int) error {
	t.spare = spare
	defer func() { t.spare = 0 }()
	dims := t.cfg.Dimensions
	centres := make([]float64, 0, dims*len(items))
	for i := range items {
		it := &items[i]
		if err := t.cfg.checkItem(it); err != nil {
			return err
		}
		for d, lo := range it.Box.Min {
			centres = append(centres, rect.Middle(lo, it.Box.Max[d]))
		}
	}
	return t.write(func() error {
		t.guard()
		if err := t.retireAll(t.root, map[blobName]bool{}); err != nil {
			return err
		}
		t.root = t.newPage(0)
		if len(items) == 0 {
			return nil
		}
		if t.cfg.disjoint {
			return t.packDisjoint(items)
		}
		t.packTiles(items, centres)
		return nil
	})
}

// A blobName is a payload's id or, until it has one, its link. An R+ tree may reach a payload from
// several leaves, and each that was loaded has a link of its own.
type blobName struct {
	id   uint64
	link *link
}

// retireAll retires a subtree.
func (t *Tree) retireAll(p *page, blobs map[blobName]bool) error {
	if t.forked {
		return nil
	}
	for row := range p.links {
		child, err := p.child(row)
		if err == nil {
			err = t.retireAll(child, blobs)
		}
		if err != nil {
			return err
		}
	}
	for _, l := range p.blobs {
		if l == nil {
			continue
		}
		name := blobName{id: l.id.Load()}
		if name.id == 0 {
			name.link = l
		}
		if !blobs[name] && !blobs[blobName{link: l}] { // a checkpoint may number it meanwhile
			size := 0
			if held := l.page.Load(); held != nil {
				size = len(held.records)
			}
			blobs[name] = true
			t.retireBlob(l, size)
		}
	}
	t.retire(p)
	return nil
}

func (t *Tree) packTiles(items []Item, centres []float64) {
	plan := tile.NewPlan(len(items), tile.Fill{Least: t.cfg.MinFill, Wanted: t.cfg.Capacity - t.spare, Most: t.cfg.Capacity})
	hash := func(i int) float64 { return tagOf(items[i].ID).hash() }
	var order []int
	if t.cfg.ordered {
		order = inRankOrder(len(items), func(i int) rank { return rank{t.cfg.hilbertKey(items[i].Box), hash(i)} })
	} else {
		order = plan.Arrange(centres, t.cfg.Dimensions, hash)
	}
	t.root = t.packPage(plan, plan.Height()-1, 0, items, order)
	t.recentreRoot()
	t.charge(t.root)
	t.incoming = entry{}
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
		prefetchItem(it)
		if len(it.Data) <= maxInline {
			size += record{id: it.ID, data: it.Data}.room()
		}
	}
	p.items.resize(t.cfg.pointWidth, to-from)
	p.records = make([]byte, 0, size)
	for _, i := range order[from:to] {
		if it := &items[i]; !p.addPlainPoint(it) {
			p.addItem(t.entryFor(it))
		}
	}
	return p
}

// addPlainPoint is a shortcut past entryFor and addItem, for a page that has room for the item's row
// and record. It declines, with false, an item that needs an upper corner, a key or a blob.
func (p *page) addPlainPoint(it *Item) bool {
	items := &p.items
	if items.upper != 0 || p.cfg.keyed() || len(it.Data) > maxInline || !it.Box.isPoint() {
		return false
	}
	row, offset := items.n, len(p.records)
	items.n++
	items.write(0, row, it.Box.Min)
	p.setTag(row, tagOf(it.ID).at(offset))
	items.write(p.cfg.colMeasures, row, it.Measures)
	p.records, _ = record{id: it.ID, data: it.Data}.appendTo(p.records, nil)
	p.live += len(p.records) - offset
	return true
}
