package rtrees

import (
	"context"
	"iter"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// Nearest yields the selected items in ascending order of a term, usually a [Distance], for as long
// as it is at most limit, which may be infinite. Each hit's Value is the term's. The search is
// incremental: for the k nearest, stop after k. Ties come in no particular order.
func (s *Snapshot) Nearest(ctx context.Context, sel Selection, by Term, limit float64) iter.Seq2[Hit, error] {
	return func(yield func(Hit, error) bool) { s.nearest(ctx, &sel, &by, limit, yield) }
}

func (s *Snapshot) nearest(ctx context.Context, sel *Selection, by *Term, limit float64, yield func(Hit, error) bool) {
	t := newTraversal()
	t.byTerm.term = *by
	err := t.begin(ctx, s.root, sel, &t.byTerm, &t.byTerm.term)
	t.drain(err, limit, 1, yield)
	t.recycle()
}

type termRanker struct {
	term Term
}

func (r *termRanker) estimate(c *chunk, _ uint64) {
	lo, _ := r.term.estimate(c, &c.keys)
	if r.term.kind != distanceTerm {
		copy(c.keys[:c.n], lo)
	}
}

func (r *termRanker) refine(s *selector, c *chunk, i int, estimate float64) (float64, error) {
	t, rows := &r.term, c.table()
	switch {
	case t.kind != distanceTerm:
		return estimate, nil
	case t.metric.Radius == 0:
		if estimate > 0 && estimate < kernel.HugeRoot && (c.kids || t.exact == nil || rows.upper == 0) {
			return estimate, nil
		}
	case c.kids:
		// The estimate for a small box nearby is as good as the trigonometry, except that a pile
		// needs its exact distance to tie with its items.
		const small = 1 // degree
		row := c.base + i
		sides := rows.at(rows.upper, row) - rows.at(0, row) + rows.at(rows.upper+1, row) - rows.at(1, row)
		if sides > 0 && (estimate == 0 || sides < small && estimate < t.metric.Radius/8) {
			return estimate, nil
		}
	}
	value, err := t.refine(s, c, i, false)
	return value.Min, err
}
