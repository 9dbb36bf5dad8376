package rtrees

import (
	"fmt"
	"math"
	"slices"
)

// Check reads the whole tree and verifies its invariants. An error names the page and the invariant
// broken, and wraps [ErrCorrupt] unless a page could not be loaded.
func (s *Snapshot) Check() error {
	c := checker{config: s.root.cfg}
	if _, err := c.page(s.root, nil); err != nil || !c.disjoint {
		return err
	}
	return checkRegions(s.root)
}

type checker struct {
	*config
	passed rank // the greatest in the Hilbert leaves so far
}

// A place is the rows that lead from the root to a page.
type place []int

func broken(p *page, at place, format string, args ...any) error {
	name := "unstored page"
	if id := p.self.id.Load(); id != 0 {
		name = fmt.Sprint("page ", id)
	}
	return fmt.Errorf("rtrees: %s (level %d, rows %v from the root): %w: %s", name, p.level, at, ErrCorrupt, fmt.Sprintf(format, args...))
}

// page checks a subtree. It returns the sum of each measure's magnitudes, which bounds the rounding
// error of its sums.
func (c *checker) page(p *page, at place) ([]float64, error) {
	if err := c.occupancy(p, at); err != nil {
		return nil, err
	}
	magnitudes := make([]float64, c.Measures)
	for row := range p.items.n {
		it, err := c.item(p, row, at)
		if err != nil {
			return nil, err
		}
		for m, x := range it.Measures {
			if !math.IsNaN(x) {
				magnitudes[m] += math.Abs(x)
			}
		}
	}
	if c.ordered && p.level == 0 {
		c.passed = p.lastRank()
	}
	for row := range p.kids.n {
		child, err := p.child(row)
		if err != nil {
			return nil, err
		}
		below, err := c.page(child, append(at, row))
		if err != nil {
			return nil, err
		}
		if what := c.mismatch(p, row, child.summarize(nil), below); what != "" {
			return nil, broken(p, at, "row %d does not have its child's %s", row, what)
		}
		for m, x := range below {
			magnitudes[m] += x
		}
	}
	return magnitudes, nil
}

func (c *checker) occupancy(p *page, at place) error {
	switch {
	case len(p.links) != p.kids.n:
		return broken(p, at, "it has %d links for %d children", len(p.links), p.kids.n)
	case p.level > 0 && p.items.n > 0 && !c.outliers:
		return broken(p, at, "an inner page holds items")
	case p.level == 0 && p.kids.n > 0 && !c.disjoint, p.level == 0 && p.kids.n > 1:
		return broken(p, at, "a leaf has children")
	case p.level > 0 && p.size() > c.Capacity, p.items.n > c.Capacity:
		return broken(p, at, "it has %d entries, over the capacity of %d", p.size(), c.Capacity)
	case len(at) == 0 && p.level > 0 && p.kids.n < 2:
		return broken(p, at, "the root has fewer than two children")
	case len(at) > 0 && !c.disjoint && p.underfull():
		return broken(p, at, "it has fewer than the minimum of %d entries", c.MinFill)
	}
	return nil
}

func (c *checker) item(p *page, row int, at place) (Item, error) {
	it, err := Hit{page: p, row: row}.Item()
	if err != nil {
		return it, err
	}
	if err := c.checkItem(&it); err != nil {
		return it, broken(p, at, "row %d could not have been inserted: %v", row, err)
	}
	if p.tag(row).hash() != tagOf(it.ID).hash() {
		return it, broken(p, at, "item %q does not have the hash of its id", it.ID)
	}
	if c.ordered && (p.itemRank(row).key != c.hilbertKey(it.Box) || p.itemRank(row).compare(c.passed) < 0) {
		return it, broken(p, at, "item %q is out of Hilbert order", it.ID)
	}
	return it, nil
}

// mismatch names the part of a child's row that is not as it should be, if any.
func (c *checker) mismatch(p *page, row int, want, magnitudes []float64) string {
	got := make([]float64, len(want))
	p.kids.read(0, row, got)
	differs := func(from, to int) bool { return !slices.Equal(got[from:to], want[from:to]) }
	switch {
	case differs(0, c.colCount):
		return "minimum bounding box"
	case differs(c.colCount, c.colHashes):
		return "count"
	case differs(c.colHashes, c.colTotals):
		return "range of hashes"
	}
	for m, magnitude := range magnitudes {
		col := c.colTotal(m)
		const tolerance = 1e-7 // the order of additions differs
		if differs(col, col+totalSum) || differs(col+totalMin, col+totalWidth) ||
			math.Abs(got[col+totalSum]-want[col+totalSum]) > tolerance*magnitude {
			return fmt.Sprint("total of measure ", m)
		}
	}
	for col := c.colTotal(c.Measures); col < len(want); col++ {
		if math.Float64bits(got[col]) != math.Float64bits(want[col]) {
			return "greatest key or number of copies"
		}
	}
	return ""
}
