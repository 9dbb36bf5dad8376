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
	if err := w.run(ctx, s.root, sel, yield); err != nil && !errors.Is(err, errStopped) {
		yield(Hit{}, err)
	}
	w.recycle()
}

// errStopped unwinds a traversal whose consumer has had enough.
var errStopped = errors.New("stopped")

// A consumer takes the items that a walk selects. It is passed down and never stored, which keeps
// the caller's loop off the heap.
type consumer = func(Hit, error) bool

// A walker is the depth-first traversal. Given no consumer, it tallies the items instead.
type walker struct {
	selector
	tally
}

var walkers = sync.Pool{New: func() any { return new(walker) }}

func (w *walker) recycle() {
	w.release()
	walkers.Put(w)
}

func (w *walker) run(ctx context.Context, root *page, sel *Selection, yield consumer) error {
	known, err := w.start(ctx, root.cfg, sel)
	if err != nil {
		return err
	}
	if w.usesRegions() && root.level > 0 {
		return w.walkRegions(root, known, yield)
	}
	return w.walk(root, known, yield)
}

func (w *walker) walk(p *page, known proven, yield consumer) error {
	if err := w.visit(p); err != nil {
		return err
	}
	for base := 0; base < p.items.n; base += kernel.Chunk {
		if err := w.report(p, base, w.itemMask(p, base, known), known, yield); err != nil {
			return err
		}
	}
	for base := 0; base < p.kids.n; base += kernel.Chunk {
		if err := w.descend(p, base, w.kidMask(p, base, known), known, yield); err != nil {
			return err
		}
	}
	return nil
}

// report passes on the chunk's masked items that the callbacks accept.
func (w *walker) report(p *page, base int, mask uint64, known proven, yield consumer) error {
	if known&accepted != 0 && yield == nil {
		w.addItems(p, base, mask)
		return nil
	}
	p.prefetchRecords(base, mask)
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
		if yield == nil {
			w.addItems(p, row, 1)
		} else if !yield(Hit{page: p, row: row}, nil) {
			return errStopped
		}
	}
	return nil
}

// descend walks the chunk's masked children.
func (w *walker) descend(p *page, base int, mask uint64, known proven, yield consumer) error {
	var inside uint64
	if mask != 0 && known&inWindow == 0 {
		inside = w.insideMask(p, base)
	}
	wanted := mask
	if yield == nil && known&accepted != 0 {
		wanted &^= inside
	}
	for ; wanted != 0; wanted &= wanted - 1 {
		row := base + bits.TrailingZeros64(wanted)
		p.prefetch(row)
		if p.level > 1 || yield != nil || known&accepted == 0 {
			p.prefetchOnward(row)
		}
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
		if yield == nil && w.takesAll(p, row, below) {
			w.addKid(p, row)
			continue
		}
		child, err := p.prefetchedChild(row)
		if err == nil {
			err = w.walk(child, below, yield)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
