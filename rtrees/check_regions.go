package rtrees

import (
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// A regionChecker verifies what is particular to R+ and R++ trees.
type regionChecker struct {
	root *page
	// missing has, for each item's serial number, how many of its copies are yet to be seen.
	missing map[uint64]int
}

func checkRegions(root *page) error {
	c := regionChecker{root: root, missing: map[uint64]int{}}
	if err := c.page(root, everywhere(root.cfg.Dimensions), nil); err != nil {
		return err
	}
	if len(c.missing) > 0 {
		return broken(root, nil, "%d items below it are not once in each leaf that they meet", len(c.missing))
	}
	return nil
}

func (c *regionChecker) page(p *page, region rect.Rect, at place) error {
	p, err := p.withRegions((*page).clone)
	if err != nil {
		return err
	}
	if p.level == 0 {
		return c.leaf(p, region, at)
	}
	regions := make([]rect.Rect, p.kids.n)
	for row := range regions {
		regions[row] = p.region(row)
		if !encloses(region, regions[row]) || !overlaps(regions[row], regions[row]) {
			return broken(p, at, "the region in row %d is empty or leaves the page's own", row)
		}
	}
	if !tiles(region, regions) {
		return broken(p, at, "its children's regions overlap or leave a gap")
	}
	for row, below := range regions {
		child, err := p.child(row)
		if err == nil {
			err = c.page(child, below, append(at, row))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *regionChecker) leaf(leaf *page, region rect.Rect, at place) error {
	var e entry
	lo, hi := region.Corners()
	return leaf.eachPage(func(p *page) error {
		for row := range p.items.n {
			p.readItem(row, &e)
			box, ghost := boxOf(e.rect), false
			for d := range lo {
				if box.Min[d] >= hi[d] || box.Max[d] < lo[d] {
					return broken(p, at, "item %q does not meet the leaf's region", e.id)
				}
				ghost = ghost || box.Min[d] < lo[d]
			}
			if ghost != e.tag.ghost() {
				return broken(p, at, "the copy of item %q that counts is not the one at its lower corner", e.id)
			}
			if p != leaf && !encloses(leaf.region(0), e.rect) {
				return broken(p, at, "item %q is outside the box of its overflow chain", e.id)
			}
			if err := c.countCopy(&e); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c *regionChecker) countCopy(e *entry) (err error) {
	if e.rect.IsPoint() {
		return nil
	}
	due := 0
	if !e.tag.ghost() {
		due, err = leavesMeeting(c.root, boxOf(e.rect))
	}
	c.missing[e.key] += due - 1
	if c.missing[e.key] == 0 {
		delete(c.missing, e.key)
	}
	return err
}

func leavesMeeting(p *page, b Box) (int, error) {
	if p.level == 0 {
		return 1, nil
	}
	total := 0
	for _, row := range p.meeting(nil, b) {
		child, err := p.child(row)
		if err != nil {
			return 0, err
		}
		n, err := leavesMeeting(child, b)
		if err != nil {
			return 0, err
		}
		total += n
	}
	return total, nil
}

func encloses(outer, inner rect.Rect) bool {
	union := slices.Clone(outer)
	union.Extend(inner)
	return slices.Equal(union, outer)
}

// overlaps reports whether two half-open regions share a point.
func overlaps(a, b rect.Rect) bool {
	dims := len(a) / 2
	for d := range dims {
		if max(a[d], b[d]) >= min(a[dims+d], b[dims+d]) {
			return false
		}
	}
	return true
}

// tiles reports whether each point of a region is in exactly one of the parts. It halves the
// region at the face that crosses fewest parts, until one part is left.
func tiles(region rect.Rect, parts []rect.Rect) bool {
	parts = slices.DeleteFunc(slices.Clone(parts), func(part rect.Rect) bool { return !overlaps(part, region) })
	dims := len(region) / 2
	axis, at, fewest := -1, 0.0, len(parts)+1
	for i := 0; i < len(parts) && fewest > 0; i++ {
		for face, x := range parts[i] {
			d := face % dims
			if x <= region[d] || x >= region[dims+d] {
				continue
			}
			crossed := 0
			for _, part := range parts {
				if part[d] < x && x < part[dims+d] {
					crossed++
				}
			}
			if crossed < fewest {
				axis, at, fewest = d, x, crossed
			}
		}
	}
	if axis < 0 {
		return len(parts) == 1
	}
	below, above := slices.Clone(region), slices.Clone(region)
	below[dims+axis], above[axis] = at, at
	return tiles(below, parts) && tiles(above, parts)
}
