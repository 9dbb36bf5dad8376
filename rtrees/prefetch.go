package rtrees

import (
	"math/bits"
	"sync/atomic"
	"unsafe"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// In a large tree a query spends most of its time waiting for memory: for a child's link, then for
// its page, its boxes, the tags of the results and last their records. So an inner page remembers
// where those were, and all are fetched at once. A hint is never dereferenced and may be stale;
// whoever enters the child corrects it. Copies of a page share their hints.
type hints [kernel.Chunk]childHints

// childHints are for one child. onward is what a query reads after the child's boxes: a leaf's tags and
// records, or an inner page's links and hints.
type childHints struct {
	page, boxes hint
	onward      [2]hint
}

type hint struct{ atomic.Uint64 }

func (h *hint) lines() kernel.Lines { return kernel.Lines(h.Load()) }

// set writes only a change, so that readers on other cores keep their copy of the cache line.
func (h *hint) set(lines kernel.Lines) {
	if h.lines() != lines {
		h.Store(uint64(lines))
	}
}

// fewRecords is the most bytes of records that are fetched whole, before it is known which are wanted.
const fewRecords = 768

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
	h := p.hintsFor(row)
	h.page.set(lines(child, int(unsafe.Offsetof(child.live))))
	h.boxes.set(lines(&rows.cells[0], 8*((columns-1)*rows.stride+rows.n)))
	if child.level > 0 {
		h.onward[0].set(lines(&child.links[0], 8*rows.n))
		h.onward[1].set(lines(child.hints, rows.n*int(unsafe.Sizeof(*h))))
		return
	}
	var records kernel.Lines
	if len(child.records) <= fewRecords {
		records = lines(unsafe.SliceData(child.records), len(child.records))
	}
	h.onward[0].set(lines(&rows.cells[p.cfg.colTag*rows.stride], 8*rows.n))
	h.onward[1].set(records)
}

func (p *page) hintsFor(row int) *childHints { return &p.hints[uint(row)%kernel.Chunk] }

// prefetch starts moving the child in a row, with its boxes, into the processor's cache.
func (p *page) prefetch(row int) {
	if p.hints != nil {
		h := p.hintsFor(row)
		kernel.Prefetch(lines(p.links[row], 1), h.page.lines(), h.boxes.lines())
	}
}

// prefetchOnward does the same for what a query reads after the child's boxes.
func (p *page) prefetchOnward(row int) {
	if p.hints != nil {
		h := p.hintsFor(row)
		kernel.Prefetch(h.onward[0].lines(), h.onward[1].lines(), 0)
	}
}

// prefetchRecords does the same for the chunk's masked items, if prefetchOnward has left them out.
func (p *page) prefetchRecords(base int, mask uint64) {
	if len(p.records) <= fewRecords {
		return
	}
	for ; mask != 0; mask &= mask - 1 {
		kernel.Prefetch(lines(&p.records[p.tag(base+bits.TrailingZeros64(mask)).offset()], 1), 0, 0)
	}
}

// prefetchToAdd is prefetch for an insertion, which does not read a leaf's columns.
func (p *page) prefetchToAdd(row int) {
	if p.level > 1 {
		p.prefetch(row)
		p.prefetchOnward(row)
		return
	}
	kernel.Prefetch(lines(p.links[row], 1), p.hintsFor(row).page.lines(), 0)
}

// prefetchItem starts moving what an item points to into the processor's cache.
func prefetchItem(it *Item) {
	kernel.Prefetch(lines(&it.Box.Min[0], 8*len(it.Box.Min)), lines(unsafe.StringData(it.ID), 1), lines(unsafe.SliceData(it.Data), len(it.Data)))
}
