package rtrees

import (
	"sync/atomic"
	"unsafe"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// In a large tree a query spends most of its time waiting for memory: for a child's link, then for
// its page, then for its columns. So an inner page remembers where the last two were, and all three
// are fetched at once. A hint is never dereferenced and may be stale; whoever enters the child
// corrects it. Copies of a page share their hints.
type hints [kernel.Chunk]struct {
	page, cells atomic.Uint64 // as kernel.Lines
}

func lines[T any](first *T, bytes int) kernel.Lines {
	return kernel.LinesOf(unsafe.Pointer(first), bytes)
}

// remember records where the child in a row is.
func (p *page) remember(row int, child *page) {
	rows, columns := &child.items, p.cfg.Dimensions
	if child.level > 0 {
		rows, columns = &child.kids, 2*columns
	}
	if p.hints == nil || rows.n == 0 {
		return
	}
	hint := &p.hints[row%len(p.hints)]
	cells := uint64(lines(&rows.cells[0], 8*((columns-1)*rows.stride+rows.n)))
	if header := uint64(lines(child, int(unsafe.Offsetof(child.live)))); hint.page.Load() != header {
		hint.page.Store(header)
	}
	if hint.cells.Load() != cells {
		hint.cells.Store(cells)
	}
}

// prefetch starts moving the child in a row into the processor's cache.
func (p *page) prefetch(row int) {
	if p.hints != nil {
		hint := &p.hints[row%len(p.hints)]
		kernel.Prefetch(lines(p.links[row], 1), kernel.Lines(hint.page.Load()), kernel.Lines(hint.cells.Load()))
	}
}

// prefetchToAdd is prefetch for an insertion, which does not read a leaf's columns.
func (p *page) prefetchToAdd(row int) {
	if p.level > 1 {
		p.prefetch(row)
		return
	}
	kernel.Prefetch(lines(p.links[row], 1), kernel.Lines(p.hints[row%len(p.hints)].page.Load()), 0)
}

// prefetchItem starts moving what an item points to into the processor's cache.
func prefetchItem(it *Item) {
	kernel.Prefetch(lines(&it.Box.Min[0], 8*len(it.Box.Min)), lines(unsafe.StringData(it.ID), 1), lines(unsafe.SliceData(it.Data), len(it.Data)))
}
