package rtrees

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// A Pairing says which pairs of items, one from each of two snapshots, a query is about.
// When a snapshot is paired with itself, each item pairs with itself too, and other pairs come in
// both orders, unless Accept says otherwise.
type Pairing struct {
	Left, Right Selection
	Metric      Metric
	// Accept, if set, judges each pair whose boxes are near enough.
	Accept func(left, right Item) bool
	// Exact, if set, gives the distance of an accepted pair in which an item has extent.
	// An answer below the distance between the boxes is raised to that.
	Exact func(left, right Item) float64
}

// A Pair is two items and the distance between them.
type Pair struct {
	Left, Right Hit
	Distance    float64
}

// Join yields once, in no particular order, each pair that is at most the given distance apart.
// With distance 0 and the zero Metric those are the pairs that intersect. It descends both trees
// together, and enters a subtree only if the other tree has something near it.
func Join(ctx context.Context, left, right *Snapshot, p Pairing, distance float64) iter.Seq2[Pair, error] {
	return func(yield func(Pair, error) bool) {
		j := joiner{Pairing: p, reach: distance, emit: func(pair Pair) bool { return yield(pair, nil) }}
		if err := j.run(ctx, left, right); err != nil {
			yield(Pair{}, err)
		}
	}
}

type joiner struct {
	Pairing
	sides [2]selector // left and right
	reach float64     // may shrink during the traversal
	emit  func(Pair) bool
	// nearestFirst orders the descent by distance, so that reach shrinks early.
	nearestFirst bool

	boxes  [2]Box
	window Box
}

// A batch is some rows of one chunk of a page on one side of a join.
type batch struct {
	side  int
	page  *page
	kids  bool
	base  int
	mask  uint64
	known proven
}

func (b *batch) table() *table {
	if b.kids {
		return &b.page.kids
	}
	return &b.page.items
}

// height is 0 for items, and more for the children of higher pages.
func (b *batch) height() int {
	if b.kids {
		return b.page.level + 1
	}
	return 0
}

func (j *joiner) run(ctx context.Context, left, right *Snapshot) error {
	dims := left.root.cfg.Dimensions
	if other := right.root.cfg.Dimensions; other != dims {
		return fmt.Errorf("rtrees: the trees have %d and %d dimensions", dims, other)
	}
	if !(j.reach >= 0) {
		return fmt.Errorf("rtrees: the distance between pairs is %v: use 0 or more", j.reach)
	}
	knownLeft, errLeft := j.sides[0].start(ctx, left.root.cfg, &j.Left)
	knownRight, errRight := j.sides[1].start(ctx, right.root.cfg, &j.Right)
	if err := errors.Join(j.Metric.check(dims), errLeft, errRight); err != nil {
		return err
	}
	for _, b := range []*Box{&j.boxes[0], &j.boxes[1], &j.window} {
		*b = boxOf(make([]float64, 2*dims))
	}
	err := j.open(0, left.root, knownLeft, func(a batch) error {
		return j.open(1, right.root, knownRight, func(b batch) error { return j.pair(a, b) })
	})
	if errors.Is(err, errStopped) {
		return nil
	}
	return err
}

// open passes on the selected rows of a page.
func (j *joiner) open(side int, p *page, known proven, each func(batch) error) error {
	s := &j.sides[side]
	err := s.visit(p)
	for base := 0; base < p.items.n && err == nil; base += kernel.Chunk {
		err = each(batch{side, p, false, base, s.itemMask(p, base, known), known})
	}
	for base := 0; base < p.kids.n && err == nil; base += kernel.Chunk {
		err = each(batch{side, p, true, base, s.kidMask(p, base, known), known})
	}
	return err
}

// pair joins everything in and below two batches.
func (j *joiner) pair(a, b batch) error {
	if a.mask == 0 || b.mask == 0 {
		return nil
	}
	if a.height() < b.height() || a.height() == b.height() && a.side > b.side {
		a, b = b, a
	}
	hull, rows := j.boxes[b.side], b.table()
	for d := range hull.Min {
		n := rows.chunk(b.base)
		hull.Min[d], hull.Max[d] = kernel.Span(rows.from(d, b.base)[:n], rows.from(rows.upper+d, b.base))
	}
	a.mask = j.near(&a, hull)
	if !a.kids {
		return j.pairItems(a, b)
	}
	return j.descend(a, b)
}

// near returns the rows of a batch that may be within reach of a box.
func (j *joiner) near(b *batch, box Box) uint64 {
	j.Metric.widen(j.window, box, j.reach)
	return b.mask & b.table().match(b.base, Intersects, &j.window)
}

// A descent is a child to enter, with the rows of the other side that it may pair with.
type descent struct {
	row      int
	partners uint64
	gap      float64
}

// descend joins each child in a with the rows of b that are near it.
func (j *joiner) descend(a, b batch) error {
	descents := make([]descent, 0, kernel.Chunk)
	for mask := a.mask; mask != 0; mask &= mask - 1 {
		if d := j.plan(&a, &b, a.base+bits.TrailingZeros64(mask)); d.partners != 0 {
			descents = append(descents, d)
		}
	}
	if j.nearestFirst {
		slices.SortFunc(descents, func(x, y descent) int { return cmp.Compare(x.gap, y.gap) })
	}
	for _, d := range descents {
		if d.gap > j.reach {
			continue
		}
		known, enter := j.sides[a.side].admitKid(a.page, d.row, a.known)
		if !enter {
			continue
		}
		child, err := a.page.child(d.row)
		if err != nil {
			return err
		}
		b.mask = d.partners
		if err := j.open(a.side, child, known, func(below batch) error { return j.pair(below, b) }); err != nil {
			return err
		}
	}
	return nil
}

func (j *joiner) plan(a, b *batch, row int) descent {
	a.page.kids.readBox(row, j.boxes[a.side])
	d := descent{row: row, partners: j.near(b, j.boxes[a.side])}
	if j.reach == 0 && j.Metric.Radius == 0 {
		return d
	}
	d.gap = math.Inf(1)
	for mask := d.partners; mask != 0 && d.gap > 0; mask &= mask - 1 {
		i := bits.TrailingZeros64(mask)
		b.table().readBox(b.base+i, j.boxes[b.side])
		if gap := j.Metric.LowerBound(j.boxes[0], j.boxes[1]); gap > j.reach {
			d.partners &^= 1 << i
		} else {
			d.gap = min(d.gap, gap)
		}
	}
	return d
}

// pairItems joins a batch of left items with a batch of right ones. A selection's callbacks are
// called for an item only once it has a partner.
func (j *joiner) pairItems(left, right batch) error {
	var leftAsked, rightAsked uint64
	for lefts := left.mask; lefts != 0; lefts &= lefts - 1 {
		l := bits.TrailingZeros64(lefts)
		left.page.items.readBox(left.base+l, j.boxes[0])
		for rights := j.near(&right, j.boxes[0]); rights != 0; rights &= rights - 1 {
			r := bits.TrailingZeros64(rights)
			right.page.items.readBox(right.base+r, j.boxes[1])
			distance := j.Metric.Between(j.boxes[0], j.boxes[1])
			if distance > j.reach {
				continue
			}
			err := errors.Join(j.ask(&left, l, &leftAsked), j.ask(&right, r, &rightAsked))
			bothSelected := left.mask>>l&(right.mask>>r)&1 != 0
			if err == nil && bothSelected {
				err = j.offer(Pair{Hit{page: left.page, row: left.base + l}, Hit{page: right.page, row: right.base + r}, distance})
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// ask drops an item from its batch if its selection's callbacks refuse it.
func (j *joiner) ask(b *batch, i int, asked *uint64) error {
	if *asked>>i&1 != 0 {
		return nil
	}
	*asked |= 1 << i
	ok, err := j.sides[b.side].admitItem(b.page, b.base+i, b.known)
	if !ok {
		b.mask &^= 1 << i
	}
	return err
}

// offer emits a pair, whose boxes are in j.boxes, if the pairing's callbacks accept it.
func (j *joiner) offer(pair Pair) error {
	exact := j.Exact != nil && (!j.boxes[0].isPoint() || !j.boxes[1].isPoint())
	if exact || j.Accept != nil {
		left, right := &j.sides[0], &j.sides[1]
		if err := errors.Join(left.read(pair.Left.page, pair.Left.row), right.read(pair.Right.page, pair.Right.row)); err != nil {
			return err
		}
		if j.Accept != nil && !j.Accept(left.item, right.item) {
			return nil
		}
		if exact {
			pair.Distance = max(pair.Distance, j.Exact(left.item, right.item))
		}
	}
	if pair.Distance <= j.reach && !j.emit(pair) {
		return errStopped
	}
	return nil
}
