package rtrees

import "github.com/orthant-db/orthant/rtrees/internal/rect"

// A grouping deals a frame's entries into two groups, one entry at a time. The first group is
// order[:from], the second is order[to:], and the entries between have no group yet.
type grouping struct {
	frame    *frame
	order    []int
	from, to int
	boxes    [2]rect.Rect
}

// grouped starts a grouping from groups that are not empty.
func (f *frame) grouped(order []int, from, to int) grouping {
	f.groups = sized(f.groups, 4*f.dims)
	g := grouping{f, order, from, to, [2]rect.Rect{f.nth(f.groups, 0), f.nth(f.groups, 1)}}
	f.enclose(g.boxes[0], order[:from])
	f.enclose(g.boxes[1], order[to:])
	return g
}

// enclose makes box the least one around some entries.
func (f *frame) enclose(box rect.Rect, entries []int) {
	box.Clear()
	for _, i := range entries {
		box.Extend(f.at(i))
	}
}

// seed starts a grouping from one entry for each group.
func (f *frame) seed(a, b int) grouping {
	f.order = append(f.order[:0], a)
	for i := range f.len() {
		if i != a && i != b {
			f.order = append(f.order, i)
		}
	}
	f.order = append(f.order, b)
	return f.grouped(f.order, 1, f.len()-1)
}

// unsettled reports whether entries remain, and neither group needs them all to reach minFill.
func (g *grouping) unsettled(minFill int) bool {
	return g.from < g.to && g.to > minFill && len(g.order)-g.from > minFill
}

// finish gives the entries that remain to the group that needs them.
func (g *grouping) finish(minFill int) (order []int, first int) {
	if g.to <= minFill {
		return g.order, g.to
	}
	return g.order, g.from
}

// assign moves the entry at a place in the order to group 0 or 1.
func (g *grouping) assign(at, group int) {
	g.boxes[group].Extend(g.frame.at(g.order[at]))
	end := g.from
	if group == 0 {
		g.from++
	} else {
		g.to--
		end = g.to
	}
	g.order[at], g.order[end] = g.order[end], g.order[at]
}

// lesserGrowth returns the group that would grow less by the entry at a place in the order.
func (g *grouping) lesserGrowth(at int) int {
	box := g.frame.at(g.order[at])
	return g.cheaper(g.boxes[0].Growth(box), g.boxes[1].Growth(box))
}

// cheaper returns the group with the lower cost, or else the smaller box, or else fewer entries.
func (g *grouping) cheaper(first, second rect.Size) int {
	if first == second {
		first, second = g.boxes[0].Size(), g.boxes[1].Size()
	}
	if first.Less(second) || first == second && g.from <= len(g.order)-g.to {
		return 0
	}
	return 1
}
