package rtrees

import (
	"context"
	"errors"
	"iter"
	"math"
	"slices"
	"strings"
)

// A Cursor is a place in the order of [Snapshot.Ordered]: a hit's Value and ID.
type Cursor struct {
	First float64
	ID    string
}

// Ordered yields the selected items in ascending order of their lower first coordinate, which is
// each hit's Value, and then of id. If after is not nil it starts after that place. The order does
// not depend on the tree, so a cursor from one tree is good in another.
func (s *Snapshot) Ordered(ctx context.Context, sel Selection, after *Cursor) iter.Seq2[Hit, error] {
	return func(yield func(Hit, error) bool) {
		t := newTraversal()
		if err := t.ordered(ctx, s.root, &sel, after, yield); err != nil {
			yield(Hit{}, err)
		}
		t.recycle()
	}
}

func (t *traversal) ordered(ctx context.Context, root *page, sel *Selection, after *Cursor, yield func(Hit, error) bool) error {
	r := &cursorRanker{First: math.Inf(-1)}
	if after != nil {
		*r = cursorRanker(*after)
	}
	if math.IsNaN(r.First) {
		return errors.New("rtrees: the cursor's coordinate is NaN")
	}
	if err := t.begin(ctx, root, sel, r); err != nil {
		return err
	}
	var ties []Hit
	// Hits that share a coordinate come in any order, so each such group is collected and sorted by id.
	limit := math.Inf(1)
	for {
		hit, err := t.next(limit)
		switch {
		case err != nil:
			return err
		case hit.page != nil:
			ties = append(ties, hit)
			limit = hit.Value
			continue
		case len(ties) == 0:
			return nil
		}
		slices.SortFunc(ties, func(a, b Hit) int { return strings.Compare(a.ID(), b.ID()) })
		for _, hit := range ties {
			if !yield(hit, nil) {
				return nil
			}
		}
		ties = ties[:0]
		limit = math.Inf(1)
	}
}

type cursorRanker Cursor

func (r *cursorRanker) estimate(c *chunk, _ uint64) {
	first := Dimension(0)
	lo, hi := first.estimate(c, nil)
	for i := range c.n {
		c.keys[i] = lo[i]
		if hi[i] < r.First || !c.kids && lo[i] == r.First && (Hit{page: c.page, row: c.base + i}).ID() <= r.ID {
			c.keys[i] = math.NaN()
		}
	}
}

func (r *cursorRanker) refine(_ *selector, _ *chunk, _ int, estimate float64) (float64, error) {
	return estimate, nil
}
