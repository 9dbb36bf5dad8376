package rtrees

import (
	"context"
	"errors"
	"math"
	"math/bits"
	"sync"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// A ranker gives the keys that a best-first traversal orders by, least first. A child's key is no
// more than that of any item below it. A key of NaN drops the row.
type ranker interface {
	// estimate sets c.keys, for at least the masked rows, to cheap lower bounds.
	estimate(c *chunk, mask uint64)
	// refine returns the true key of a row whose turn has come by its estimate.
	refine(s *selector, c *chunk, i int, estimate float64) (float64, error)
}

// A chunk is up to kernel.Chunk rows of one table of a page that the traversal has opened.
type chunk struct {
	page    *page
	kids    bool
	known   proven
	base, n int
	queued  int         // candidates that refer to the chunk
	keys    kernel.Keys // the estimates; NaN for rows dropped or taken
}

func (c *chunk) table() *table {
	if c.kids {
		return &c.page.kids
	}
	return &c.page.items
}

// A candidate is a row in the queue: the least estimate left in its chunk, or a refined row.
type candidate struct {
	key   float64
	chunk int32
	// tier breaks ties toward items and then toward low pages, so that a pile is not read whole.
	tier    uint8
	i       uint8
	refined bool
	known   proven
}

func (a candidate) before(b candidate) bool {
	return a.key < b.key || a.key == b.key && a.tier < b.tier
}

// A traversal is the best-first search of Hjaltason and Samet, "Distance Browsing in Spatial
// Databases", made lazy in 2 ways. An opened page puts one candidate in the queue for each chunk, not
// for each row. And a row gets its callbacks and its exact key only when its estimate reaches the front.
type traversal struct {
	selector
	ranker ranker
	// refineAgain is for a ranker that may drop a row after it was refined and before its turn.
	refineAgain bool

	queue  []candidate // a binary heap
	chunks []*chunk
	opened int     // chunks in use or in spare
	spare  []int32 // chunks used up

	byTerm termRanker // here so that the commonest query allocates no ranker
}

var traversals = sync.Pool{New: func() any { return new(traversal) }}

func newTraversal() *traversal { return traversals.Get().(*traversal) }

// begin checks the selection and the terms, and opens the root.
func (t *traversal) begin(ctx context.Context, root *page, sel *Selection, r ranker, terms ...*Term) error {
	known, err := t.start(ctx, root.cfg, sel)
	if err != nil {
		return err
	}
	for _, term := range terms {
		if err := t.use(term); err != nil {
			return err
		}
	}
	t.ranker = r
	return t.open(root, known)
}

func (t *traversal) recycle() {
	const worthKeeping = 1024
	if len(t.chunks) > worthKeeping {
		return
	}
	for _, c := range t.chunks[:t.opened] {
		c.page = nil
	}
	t.release()
	t.ranker, t.refineAgain, t.byTerm = nil, false, termRanker{}
	t.queue, t.spare, t.opened = t.queue[:0], t.spare[:0], 0
	traversals.Put(t)
}

func (t *traversal) open(p *page, known proven) error {
	for base := 0; base < p.items.n; base += kernel.Chunk {
		t.enqueue(p, false, base, t.itemMask(p, base, known), known)
	}
	for base := 0; base < p.kids.n; base += kernel.Chunk {
		t.enqueue(p, true, base, t.kidMask(p, base, known), known)
	}
	return t.visit(p)
}

func (t *traversal) enqueue(p *page, kids bool, base int, mask uint64, known proven) {
	if mask == 0 {
		return
	}
	index := t.newChunk()
	c := t.chunks[index]
	c.page = p
	c.kids = kids
	c.base = base
	c.known = known
	c.queued = 1
	c.n = c.table().chunk(base)
	t.ranker.estimate(c, mask)
	for rest := kernel.All(padded(c.n)) &^ mask; rest != 0; rest &= rest - 1 {
		c.keys[bits.TrailingZeros64(rest)] = math.NaN()
	}
	i := kernel.Least(&c.keys, c.n)
	if i < 0 {
		t.unqueue(index)
		return
	}
	tier := uint8(1)
	if kids {
		tier = uint8(3 + 2*min(p.level, 100))
	}
	t.push(candidate{key: c.keys[i], chunk: index, tier: tier, i: uint8(i), known: known})
}

func (t *traversal) newChunk() int32 {
	if last := len(t.spare) - 1; last >= 0 {
		index := t.spare[last]
		t.spare = t.spare[:last]
		return index
	}
	if t.opened == len(t.chunks) {
		t.chunks = append(t.chunks, new(chunk))
	}
	t.opened++
	return int32(t.opened - 1)
}

// unqueue lets go of a chunk with its last candidate, so that a long scan keeps few pages in memory.
func (t *traversal) unqueue(index int32) {
	c := t.chunks[index]
	c.queued--
	if c.queued == 0 {
		c.page = nil
		t.spare = append(t.spare, index)
	}
}

// next returns the item with the least key, as its Value, if that key is at most the limit.
// Otherwise the hit has no page.
func (t *traversal) next(limit float64) (Hit, error) {
	for len(t.queue) > 0 && t.queue[0].key <= limit {
		first := t.take()
		c := t.chunks[first.chunk]
		if !first.refined || t.refineAgain {
			if err := t.refine(c, &first); err != nil {
				return Hit{}, err
			}
			if first.key > limit || len(t.queue) > 0 && first.key > t.queue[0].key {
				t.push(first)
				continue
			}
		}
		p, kids, row := c.page, c.kids, c.base+int(first.i)
		t.unqueue(first.chunk)
		if math.IsNaN(first.key) {
			continue
		}
		if !kids {
			return Hit{Value: first.key, page: p, row: row}, nil
		}
		child, err := p.prefetchedChild(row)
		if err == nil {
			err = t.open(child, first.known)
		}
		if err != nil {
			return Hit{}, err
		}
	}
	return Hit{}, nil
}

// take removes the first candidate. If it stood for a chunk, the chunk's next row replaces it.
func (t *traversal) take() candidate {
	first := t.queue[0]
	if !first.refined {
		c := t.chunks[first.chunk]
		if c.kids {
			c.page.prefetch(c.base + int(first.i))
			c.page.prefetchOnward(c.base + int(first.i))
		}
		c.keys[first.i] = math.NaN()
		if i := kernel.Least(&c.keys, c.n); i >= 0 {
			c.queued++
			successor := first
			successor.key, successor.i = c.keys[i], uint8(i)
			t.sink(successor)
			if c.kids && c.page.level == 1 {
				c.page.prefetch(c.base + i) // it is often next
			}
			return first
		}
	}
	last := t.queue[len(t.queue)-1]
	t.queue = t.queue[:len(t.queue)-1]
	if len(t.queue) > 0 {
		t.sink(last)
	}
	return first
}

// refine gives a candidate its true key, which is NaN if it is not selected.
func (t *traversal) refine(c *chunk, cand *candidate) (err error) {
	selected, row := true, c.base+int(cand.i)
	if !cand.refined {
		cand.refined = true
		cand.tier--
		switch {
		case cand.known&accepted != 0:
		case c.kids:
			cand.known, selected = t.admitKid(c.page, row, cand.known)
		default:
			selected, err = t.admitItem(c.page, row, cand.known)
		}
	}
	if !selected {
		cand.key = math.NaN()
		return err
	}
	cand.key, err = t.ranker.refine(&t.selector, c, int(cand.i), cand.key)
	return err
}

func (t *traversal) push(c candidate) {
	t.queue = append(t.queue, c)
	i := len(t.queue) - 1
	for ; i > 0 && c.before(t.queue[(i-1)/2]); i = (i - 1) / 2 {
		t.queue[i] = t.queue[(i-1)/2]
	}
	t.queue[i] = c
}

// sink replaces the first candidate by c.
func (t *traversal) sink(c candidate) {
	queue, i := t.queue, 0
	for child := 1; child < len(queue); child = 2*i + 1 {
		if child+1 < len(queue) && queue[child+1].before(queue[child]) {
			child++
		}
		if !queue[child].before(c) {
			break
		}
		queue[i] = queue[child]
		i = child
	}
	queue[i] = c
}

// drain yields the items whose keys are at most the limit, with the key times sign as their Value.
// If err is not nil it yields only that.
func (t *traversal) drain(err error, limit, sign float64, yield func(Hit, error) bool) {
	if err == nil && math.IsNaN(limit) {
		err = errors.New("rtrees: the limit of a ranked query is NaN: use an infinity for none")
	}
	for err == nil {
		var hit Hit
		if hit, err = t.next(limit); err != nil {
			break
		}
		hit.Value *= sign
		if hit.page == nil || !yield(hit, nil) {
			return
		}
	}
	yield(Hit{}, err)
}
