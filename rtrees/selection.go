package rtrees

import (
	"context"
	"fmt"
	"math"
	"math/bits"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

// A Relation is how an item's box stands to a window. Boundaries count as inside.
type Relation uint8

// The relations.
const (
	Intersects Relation = iota // the item and the window share a point
	Within                     // the item lies in the window
	Contains                   // the window lies in the item
)

// A Coverage says how many of the items inside a box a caller accepts.
type Coverage uint8

// The coverages. Partly is always a safe answer.
const (
	Outside Coverage = iota // none
	Partly                  // perhaps some
	Wholly                  // all, so Accept need not be asked
)

// A MeasureRange selects the items that have a measure, with a value in a closed interval.
type MeasureRange struct {
	Measure int
	Interval
}

// Stats counts the pages that queries read, whether from memory or from the store.
type Stats struct {
	Leaves, Inner int
}

// A Selection says which items a query is about: those that pass all of its tests. The zero
// Selection has every item. What the callbacks are given is valid only during the call, except for
// an item's ID and Data.
type Selection struct {
	// Windows, if any, require an item to stand in the Relation to at least one. Sides may be infinite.
	Windows  []Box
	Relation Relation
	// Measures must all hold.
	Measures []MeasureRange
	// Classify, if set, judges a subtree by a box that encloses all its items.
	Classify func(Box) Coverage
	// Accept, if set, judges each item that is not in a subtree classed Wholly. Without it, such an
	// item passes unless Classify puts its own box Outside.
	Accept func(Item) bool
	// Stats, if set, is added to.
	Stats *Stats
}

// Window returns the selection of the items that intersect a box.
func Window(b Box) Selection { return Selection{Windows: []Box{b}} }

// proven records which tests every item of a subtree is known to pass.
type proven uint8

const (
	inWindow proven = 1 << iota
	accepted
)

// A selector applies a Selection to pages. The cheap tests run on a chunk of rows at a time, and
// the callbacks on single rows, so that a ranked query can put them off until a row's turn comes.
type selector struct {
	Selection
	ctx   context.Context
	cfg   *config
	ticks uint
	item  Item
}

// start checks a selection and returns what is proven of the whole tree.
func (s *selector) start(ctx context.Context, cfg *config, sel *Selection) (proven, error) {
	ranges := s.Measures[:0] // a pooled selector reuses this memory
	s.Selection, s.ctx, s.cfg, s.ticks = *sel, ctx, cfg, 0
	s.Measures = ranges
	if sel.Relation > Contains {
		return 0, fmt.Errorf("rtrees: unknown relation %d", sel.Relation)
	}
	for i, w := range sel.Windows {
		if err := checkBox(w, cfg.Dimensions, false); err != nil {
			return 0, fmt.Errorf("rtrees: window %d: %w", i, err)
		}
	}
	for _, r := range sel.Measures {
		if err := s.require(r); err != nil {
			return 0, err
		}
	}
	var known proven
	if len(sel.Windows) == 0 {
		known |= inWindow
	}
	if sel.Classify == nil && sel.Accept == nil {
		known |= accepted
	}
	return known, nil
}

func (s *selector) require(r MeasureRange) error {
	if math.IsNaN(r.Min) || math.IsNaN(r.Max) {
		return fmt.Errorf("rtrees: the range of measure %d has a NaN", r.Measure)
	}
	// A subtree that lacks the measure has the range from +Inf to -Inf, which only infinite ends would match.
	r.Min, r.Max = max(r.Min, -math.MaxFloat64), min(r.Max, math.MaxFloat64)
	s.Measures = append(s.Measures, r)
	return s.cfg.checkMeasure(r.Measure)
}

// release drops what a pooled selector must not keep alive.
func (s *selector) release() {
	s.Selection = Selection{Measures: s.Measures}
	s.ctx = nil
	s.cfg = nil
	s.item.ID, s.item.Data = "", nil
}

// visit counts a page as read.
func (s *selector) visit(p *page) error {
	if s.Stats != nil {
		if p.level == 0 {
			s.Stats.Leaves++
		} else {
			s.Stats.Inner++
		}
	}
	return s.tick()
}

// tick looks now and then whether the query was cancelled.
func (s *selector) tick() error {
	s.ticks++
	if s.ticks%16 != 1 {
		return nil
	}
	return s.ctx.Err()
}

func (s *selector) matchWindows(t *table, base int, rel Relation) (mask uint64) {
	for i := range s.Windows {
		mask |= t.match(base, rel, &s.Windows[i])
	}
	return mask
}

// itemMask returns the chunk's real items that pass the windows and the ranges.
func (s *selector) itemMask(p *page, base int, known proven) uint64 {
	mask := s.copyMask(p, base, known)
	if p.mayHaveGhosts() {
		for rest := mask; rest != 0; rest &= rest - 1 {
			if i := bits.TrailingZeros64(rest); p.tag(base + i).ghost() {
				mask &^= 1 << i
			}
		}
	}
	return mask
}

// copyMask is itemMask with the ghosts left in.
func (s *selector) copyMask(p *page, base int, known proven) uint64 {
	mask := kernel.All(p.items.chunk(base))
	if known&inWindow == 0 {
		mask = s.matchWindows(&p.items, base, s.Relation)
	}
	for _, r := range s.Measures {
		col := s.cfg.colMeasures + r.Measure
		mask &= p.items.matchRange(base, col, col, r.Min, r.Max)
	}
	return mask
}

// kidMask returns the chunk's children that may hold an item that passes the windows and the ranges.
func (s *selector) kidMask(p *page, base int, known proven) uint64 {
	mask := kernel.All(p.kids.chunk(base))
	switch {
	case known&inWindow != 0:
	case s.Relation == Contains:
		mask = s.matchWindows(&p.kids, base, Contains)
	default:
		mask = s.matchWindows(&p.kids, base, Intersects)
	}
	for _, r := range s.Measures {
		col := s.cfg.colTotal(r.Measure)
		mask &= p.kids.matchRange(base, col+totalMin, col+totalMax, r.Min, r.Max)
	}
	if s.cfg.disjoint {
		mask &= p.kids.matchRange(base, s.cfg.colCount, s.cfg.colCount, 1, math.Inf(1))
	}
	return mask
}

// insideMask returns the chunk's children all of whose items pass the windows.
func (s *selector) insideMask(p *page, base int) uint64 {
	if s.Relation == Contains {
		return 0
	}
	return s.matchWindows(&p.kids, base, Within)
}

// box returns a row's box in scratch memory.
func (s *selector) box(t *table, row int) Box {
	b := &s.item.Box
	b.Min, b.Max = sized(b.Min, s.cfg.Dimensions), sized(b.Max, s.cfg.Dimensions)
	t.readBox(row, *b)
	return *b
}

// admitKid calls Classify for a child. It returns what is then proven, and whether to enter it.
func (s *selector) admitKid(p *page, row int, known proven) (proven, bool) {
	if known&accepted != 0 || s.Classify == nil {
		return known, true
	}
	coverage := s.Classify(s.box(&p.kids, row))
	if coverage == Wholly {
		known |= accepted
	}
	return known, coverage != Outside
}

// admitItem reports whether the callbacks accept an item.
func (s *selector) admitItem(p *page, row int, known proven) (bool, error) {
	switch {
	case known&accepted != 0:
		return true, nil
	case s.Accept == nil:
		return s.Classify(s.box(&p.items, row)) != Outside, nil
	}
	err := s.read(p, row)
	return err == nil && s.Accept(s.item), err
}

// read loads an item into s.item for a callback.
func (s *selector) read(p *page, row int) error {
	if err := s.tick(); err != nil {
		return err
	}
	return Hit{page: p, row: row}.Read(&s.item)
}

// takesAll reports whether every item below a child is selected.
func (s *selector) takesAll(p *page, row int, known proven) bool {
	if known != inWindow|accepted {
		return false
	}
	for _, r := range s.Measures {
		if total := p.kidTotal(row, r.Measure); total.Count != p.kidCount(row) || total.Min < r.Min || total.Max > r.Max {
			return false
		}
	}
	return true
}
