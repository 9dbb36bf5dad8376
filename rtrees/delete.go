package rtrees

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// Delete removes an item that has the given id and exactly the given box. It returns the item,
// which stays valid, and whether there was one.
func (t *Tree) Delete(id string, box Box) (Item, bool, error) {
	path, it, err := find(t.root, id, box, t.path)
	if path == nil || err != nil {
		return Item{}, false, err
	}
	t.path = path
	err = t.write(func() error {
		last := path[len(path)-1]
		blob := last.page.record(last.row).blob
		if err := t.remove(path); err != nil {
			return err
		}
		if blob != nil {
			t.retireBlob(blob, len(it.Data))
		}
		return nil
	})
	if err != nil {
		return Item{}, false, err
	}
	return it, true, nil
}

// A target is what an exact-match search looks for.
type target struct {
	id  string
	box Box
	tag tag
	key uint64
	// anyCopy is set to find, in one leaf and its chain, the copy of the R+ item with the key.
	anyCopy bool
}

// find returns an item and the path to its row, in the memory of room. The path is nil if there is
// no such item.
func find(root *page, id string, box Box, room []step) ([]step, Item, error) {
	if err := checkBox(box, root.cfg.Dimensions, false); err != nil {
		return nil, Item{}, fmt.Errorf("rtrees: item %q: %w", id, err)
	}
	want := target{id: id, box: box, tag: tagOf(id)}
	if root.cfg.ordered {
		want.key = root.cfg.hilbertKey(box)
	}
	path, err := want.search(root, room[:0])
	if path == nil {
		return nil, Item{}, err
	}
	last := path[len(path)-1]
	it, err := Hit{page: last.page, row: last.row}.Item()
	return path, it, err
}

func (w *target) search(p *page, path []step) ([]step, error) {
	for row, cell := range p.items.column(p.cfg.colTag) {
		sameHash := tag(math.Float64bits(cell))^w.tag < 1<<hashShift
		if sameHash && w.is(p, row) {
			return append(path, step{p, row}), nil
		}
	}
	hashes, hash := p.cfg.colHashes, w.tag.hash()
	for base := 0; base < p.kids.n; base += kernel.Chunk {
		mask := p.kids.matchRange(base, hashes, hashes+1, hash, hash)
		if !w.anyCopy {
			mask &= p.kids.match(base, Contains, &w.box)
		}
		for ; mask != 0; mask &= mask - 1 {
			row := base + bits.TrailingZeros64(mask)
			if p.cfg.ordered && !p.mayHold(row, rank{w.key, hash}) {
				continue
			}
			p.prefetchOnward(row)
			child, err := p.child(row)
			if err != nil {
				return nil, err
			}
			if found, err := w.search(child, append(path, step{p, row})); found != nil || err != nil {
				return found, err
			}
		}
	}
	return nil, nil
}

func (w *target) is(p *page, row int) bool {
	if w.anyCopy && p.cfg.keyed() {
		return p.items.word(p.cfg.colKey, row) == w.key
	}
	if p.tag(row).ghost() {
		return false
	}
	for d, lo := range w.box.Min {
		if p.items.at(d, row) != lo || p.items.at(p.items.upper+d, row) != w.box.Max[d] {
			return false
		}
	}
	id, _ := p.id(row)
	return id == w.id
}

// remove deletes the item at the end of a path, and then condenses the tree as Guttman does:
// a page left underfull is dissolved, and its entries are inserted again.
func (t *Tree) remove(path []step) error {
	if t.cfg.disjoint {
		return t.removeDisjoint(path)
	}
	last := len(path) - 1
	if t.mayUnderflow(path) {
		t.guard()
	}
	t.ownPath(path)
	p := path[last].page
	gone := &t.outgoing
	p.readItem(path[last].row, gone)
	p.removeItem(path[last].row)
	t.charge(p)
	for ; last > 0 && !path[last].page.underfull(); last-- {
		parent := path[last-1]
		parent.page.exclude(parent.row, path[last].page, gone)
		t.row = sized(t.row, len(gone.rect))
		parent.page.kids.readRect(parent.row, t.row)
		path[last].page.recentre(t.row)
	}
	for ; last > 0; last-- {
		if t.cfg.underflow == nil || !path[last].page.underfull() {
			t.keepOrDissolve(path[:last+1])
		} else if err := t.cfg.underflow(t, path[:last+1]); err != nil {
			return err
		}
	}
	if t.cfg.centred {
		t.recentreRoot()
	}
	return nil
}

// mayUnderflow reports whether the last page of a path may be underfull once it loses an item.
func (t *Tree) mayUnderflow(path []step) bool {
	return len(path) > 1 && path[len(path)-1].page.size() <= t.cfg.MinFill
}

func (p *page) underfull() bool {
	if p.level == 0 {
		return p.items.n < p.cfg.MinFill
	}
	return p.kids.n < p.cfg.MinFill
}

func (t *Tree) recentreRoot() {
	if t.root.size() == 0 {
		t.root.centre = nil
		return
	}
	dims := t.cfg.Dimensions
	t.row = sized(t.row, 2*dims)
	for d := range dims {
		t.row[d], t.row[dims+d] = t.root.side(&t.root.items, d)
	}
	t.root.recentre(t.row)
}

// keepOrDissolve updates the row for the last page of a path. If the page is underfull it drops it
// instead, and leaves its entries to be inserted again.
func (t *Tree) keepOrDissolve(path []step) {
	p, parent := path[len(path)-1].page, path[len(path)-2]
	if !p.underfull() {
		p.recentre(t.describe(parent.page, parent.row, p))
		return
	}
	parent.page.removeKid(parent.row)
	for i := p.size() - 1; i >= 0; i-- {
		t.orphans = append(t.orphans, p.entry(i))
	}
	t.retire(p)
}

// shorten replaces a root that has one child by that child.
func (t *Tree) shorten() error {
	child, err := t.root.child(0)
	if err != nil {
		return err
	}
	for i := t.root.kids.n; i < t.root.size(); i++ {
		t.orphans = append(t.orphans, t.root.entry(i))
	}
	t.retire(t.root)
	t.root = child
	return nil
}
