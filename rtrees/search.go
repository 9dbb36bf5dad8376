package rtrees

import (
	"context"
	"errors"
	"iter"
	"math/bits"
	"sync"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// Search yields each selected item once, in no particular order. Like every query, it ends with an
// error if the selection is malformed, a page cannot be loaded, or ctx ends.
func (s *Snapshot) Search(ctx context.Context, sel Selection) iter.Seq2[Hit, error] {
	return func(yield func(Hit, error) bool) { s.search(ctx, &sel, yield) }
}

func (s *Snapshot) search(ctx context.Context, sel *Selection, yield func(Hit, error) bool) {
	w := walkers.Get().(*walker)
	w.yield = yield
	if err := w.run(ctx, s.root, sel); err != nil && !errors.Is(err, errStopped) {
		yield(Hit{}, err)
	}
	w.recycle()
}

// errStopped unwinds a traversal whose consumer has had enough.
var errStopped = errors.New("stopped")

// A walker is the depth-first traversal. It yields the selected items or, if yield is nil, tallies them.
type walker struct {
	selector
	yield func(Hit, error) bool
	tally
}

var walkers = sync.Pool{New: func() any { return new(walker) }}

func (w *walker) recycle() {
	w.release()
	w.yield = nil
	walkers.Put(w)
}

func (w *walker) run(ctx context.Context, root *page, sel *Selection) error {
	known, err := w.start(ctx, root.cfg, sel)
	if err != nil {
		return err
	}
	if w.usesRegions() && root.level > 0 {
		return w.walkRegions(root, known)
	}
	return w.walk(root, known)
}

func (w *walker) walk(p *page, known proven) error {
	if err := w.visit(p); err != nil {
		return err
	}
	for base := 0; base < p.items.n; base += kernel.Chunk {
		if err := w.report(p, base, w.itemMask(p, base, known), known); err != nil {
			return err
		}
	}
	for base := 0; base < p.kids.n; base += kernel.Chunk {
		if err := w.descend(p, base, w.kidMask(p, base, known), known); err != nil {
			return err
		}
	}
	return nil
}

// report passes on the chunk's masked items that the callbacks accept.
func (w *walker) report(p *page, base int, mask uint64, known proven) error {
	if known&accepted != 0 && w.yield == nil {
		w.addItems(p, base, mask)
		return nil
	}
	for ; mask != 0; mask &= mask - 1 {
		row := base + bits.TrailingZeros64(mask)
		if known&accepted == 0 {
			ok, err := w.admitItem(p, row, known)
			if err != nil {
				return err
			}
			if !ok {
				continue
			}
		}
		if w.yield == nil {
			w.addItems(p, row, 1)
		} else if !w.yield(Hit{page: p, row: row}, nil) {
			return errStopped
		}
	}
	return nil
}

// descend walks the chunk's masked children.
func (w *walker) descend(p *page, base int, mask uint64, known proven) error {
	var inside uint64
	if mask != 0 && known&inWindow == 0 {
		inside = w.insideMask(p, base)
	}
	if p.level == 1 && mask&(mask-1) != 0 {
		p.prefetch(base, mask&^inside)
	}
	for ; mask != 0; mask &= mask - 1 {
		i := bits.TrailingZeros64(mask)
		row, below := base+i, known
		if inside>>i&1 != 0 {
			below |= inWindow
		}
		below, enter := w.admitKid(p, row, below)
		if !enter {
			continue
		}
		if w.yield == nil && w.takesAll(p, row, below) {
			w.addKid(p, row)
			continue
		}
		child, err := p.child(row)
		if err == nil {
			err = w.walk(child, below)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// prefetch starts moving the coordinates of the chunk's masked leaves into the processor's cache,
// so that their misses overlap.
func (p *page) prefetch(base int, mask uint64) {
	for ; mask != 0; mask &= mask - 1 {
		if leaf := p.links[base+bits.TrailingZeros64(mask)].page.Load(); leaf != nil {
			kernel.Prefetch(leaf.items.cells[:p.cfg.Dimensions*leaf.items.stride])
		}
	}
}
