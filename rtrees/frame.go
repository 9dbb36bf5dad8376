package rtrees

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// A frame holds the boxes that one decision is about, row by row and scaled so that their volumes
// can neither overflow nor needlessly underflow. The scale is a power of two, so it changes no
// comparison that could have been made without it.
type frame struct {
	dims   int
	coords []float64
	hashes []Interval
	rows   []int // where each box is in its page, numbered as for fill

	hull    rect.Rect // around the boxes and the newcomer
	longest float64   // side of the hull
	scale   float64
	leaf    bool
	centre  []float64 // the page's, unscaled

	// The entry that a subtree is being chosen for.
	newcomer rect.Rect
	hash     float64

	// Scratch for the decisions.
	order         []int
	sorted        []sortKey
	costs, sums   []float64
	marks         []bool
	before, after []float64
	groups        []float64
	bestOrder     []int
}

func (f *frame) len() int { return len(f.rows) }

func (f *frame) at(i int) rect.Rect { return f.nth(f.coords, i) }

func (f *frame) nth(rects []float64, i int) rect.Rect { return rects[2*f.dims*i:][:2*f.dims] }

// sized returns n values of no particular content, in the memory of s if that is enough.
func sized[T any](s []T, n int) []T {
	if n > cap(s) {
		return make([]T, n)
	}
	return s[:n]
}

// every returns the numbers below n in order.
func every(room []int, n int) []int {
	room = sized(room, n)
	for i := range room {
		room[i] = i
	}
	return room
}

// ofPage frames all the entries of a page.
func (f *frame) ofPage(p *page) *frame {
	f.rows = every(f.rows, p.size())
	return f.load(p, nil)
}

// ofKids frames the children of a page, and an entry to place among them.
func (f *frame) ofKids(p *page, e *entry) *frame {
	f.rows = every(f.rows, p.kids.n)
	return f.load(p, e)
}

// covering lists in f.rows the children whose boxes contain e.
func (f *frame) covering(p *page, e *entry) []int {
	f.rows = f.rows[:0]
	box := boxOf(e.rect)
	for base := 0; base < p.kids.n; base += kernel.Chunk {
		for mask := p.kids.match(base, Contains, &box); mask != 0; mask &= mask - 1 {
			f.rows = append(f.rows, base+bits.TrailingZeros64(mask))
		}
	}
	return f.rows
}

// load frames the entries that f.rows lists, in ascending order.
func (f *frame) load(p *page, e *entry) *frame {
	n, width := len(f.rows), 2*f.dims
	f.coords = sized(f.coords, n*width)
	f.hashes = sized(f.hashes, n)
	f.hull = sized(f.hull, width)
	f.leaf = p.level == 0
	f.centre = p.centre
	f.newcomer = f.newcomer[:0]
	f.hull.Clear()
	if e != nil {
		f.newcomer = append(f.newcomer, e.rect...)
		f.hash = e.tag.hash()
		copy(f.hull, e.rect)
	}
	kids, _ := slices.BinarySearch(f.rows, p.kids.n)
	f.gather(&p.kids, 0, kids, 0)
	f.gather(&p.items, kids, n, p.kids.n)
	for i, row := range f.rows {
		if i < kids {
			f.hashes[i] = Interval{p.kids.at(p.cfg.colHashes, row), p.kids.at(p.cfg.colHashes+1, row)}
		} else {
			hash := p.tag(row - p.kids.n).hash()
			f.hashes[i] = Interval{hash, hash}
		}
	}
	f.rescale()
	return f
}

func (f *frame) gather(t *table, from, to, firstRow int) {
	if from == to {
		return
	}
	dims := f.dims
	for d := range dims {
		los, his := t.column(d), t.column(t.upper+d)
		least, greatest := f.hull[d], f.hull[dims+d]
		at := 2*dims*from + d
		for _, row := range f.rows[from:to] {
			lo, hi := los[row-firstRow], his[row-firstRow]
			f.coords[at], f.coords[at+dims] = lo, hi
			least, greatest = min(least, lo), max(greatest, hi)
			at += 2 * dims
		}
		f.hull[d], f.hull[dims+d] = least, greatest
	}
}

func (f *frame) rescale() {
	var halfSide, reach float64
	lo, hi := f.hull.Corners()
	for d := range lo {
		halfSide = max(halfSide, rect.Middle(hi[d], -lo[d]))
		reach = max(reach, -lo[d], hi[d])
	}
	f.scale, f.longest = 1, 2*halfSide
	if halfSide > 0x1p-10 && halfSide < 0x1p10 {
		return
	}
	_, sideExp := math.Frexp(halfSide)
	_, reachExp := math.Frexp(reach)
	f.scale = math.Ldexp(1, min(-sideExp, 1000-reachExp, 1000))
	f.longest = 2 * (halfSide * f.scale)
	for _, values := range [][]float64{f.coords, f.hull, f.newcomer} {
		for i := range values {
			values[i] *= f.scale
		}
	}
}

// isPile reports whether all the boxes are the same, so that geometry can decide nothing.
func (f *frame) isPile() bool {
	for i := range f.len() {
		if !slices.Equal(f.at(i), f.hull) {
			return false
		}
	}
	return true
}

// splitPile halves the entries by hash.
func splitPile(f *frame) (order []int, first int) {
	return f.sortBy(func(int) (float64, float64) { return 0, 0 }), f.len() / 2
}

// nearerHash breaks a tie between two subtrees: it reports whether i's range of hashes suits the
// newcomer better than j's.
func (f *frame) nearerHash(i, j int) bool {
	a, b := f.hashes[i], f.hashes[j]
	gapA, gapB := max(a.Min-f.hash, f.hash-a.Max, 0), max(b.Min-f.hash, f.hash-b.Max, 0)
	return gapA < gapB || gapA == gapB && a.Max-a.Min < b.Max-b.Min
}

// best returns the box with the least cost, which has two parts compared in turn. Among equal
// boxes the hash decides.
func (f *frame) best(cost func(i int) (first, second rect.Size)) int {
	best := 0
	bestFirst, bestSecond := cost(0)
	for i := 1; i < f.len(); i++ {
		first, second := cost(i)
		if first.Less(bestFirst) || first == bestFirst && (second.Less(bestSecond) || second == bestSecond && f.nearerHash(i, best)) {
			best, bestFirst, bestSecond = i, first, second
		}
	}
	return best
}

type sortKey struct {
	first, second, hash float64
	index               int
}

// sortBy returns the boxes in the order of two keys and then of hash, in f.order.
func (f *frame) sortBy(keys func(i int) (first, second float64)) []int {
	f.sorted, f.order = sized(f.sorted, f.len()), sized(f.order, f.len())
	var firsts kernel.Keys
	for i := range f.sorted {
		first, second := keys(i)
		f.sorted[i] = sortKey{first, second, f.hashes[i].Min, i}
		firsts[i%kernel.Chunk] = first
	}
	if f.len() <= kernel.Chunk && kernel.Order(&firsts, f.order) {
		return f.order
	}
	slices.SortFunc(f.sorted, func(a, b sortKey) int {
		switch {
		case a.first < b.first:
			return -1
		case a.first > b.first:
			return 1
		}
		return cmp.Or(cmp.Compare(a.second, b.second), cmp.Compare(a.hash, b.hash), a.index-b.index)
	})
	for i, key := range f.sorted {
		f.order[i] = key.index
	}
	return f.order
}
