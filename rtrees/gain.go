package rtrees

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// The R*-tree with the quality, gain and loss of Zhang and Xia, as section 2.1 of their "Improving
// the R*-tree with Outlier Handling Techniques" has it.
var gainRules = rules{
	name: RStarGain, fillPercent: 40, choose: chooseLeastLoss, split: splitByLoss,
	overflow: func(t *Tree, path []step) (bool, error) { return t.reinsertBoundary(path, 0), nil },
}

const (
	// enoughGain is β: the share of the greatest gain that a smaller boundary must reach.
	enoughGain = 0.9
	// thinnest is the share of a frame's longest side below which a side counts as that long.
	thinnest = 0x1p-20
)

// badness is the inverse of the paper's quality, with α = 0.5, in any dimension: the volume times
// the square root of the longest side over the shortest. Sides are first raised to a minimum, so that
// a point or a flat box has a finite quality, which its other sides still determine.
func (f *frame) badness(a, b rect.Rect) float64 {
	minSide := max(f.longest*thinnest, 0x1p-30)
	volume, shortest, longest := 1.0, math.Inf(1), 0.0
	for d := range f.dims {
		side := max(max(a[f.dims+d], b[f.dims+d])-min(a[d], b[d]), minSide)
		volume = volume * side
		shortest = min(shortest, side)
		longest = max(longest, side)
	}
	return volume * math.Sqrt(longest/shortest)
}

// loss is the loss of growing box to hold added. Margins break its ties.
func (f *frame) loss(box, added rect.Rect) rect.Size {
	// The paper's 1 - Q(grown)/Q(box) rounds to 1 for large growths; this is in the same order.
	return rect.Size{Volume: f.badness(box, added) / f.badness(box, box), Margin: box.Growth(added).Margin}
}

// chooseLeastLoss places an item. The paper gives its rule for objects only, and a reinserted subtree
// keeps the R*-tree's: loss is relative, so it would send subtrees to the largest page on a level.
func chooseLeastLoss(t *Tree, p *page, e *entry) int {
	if e.child != nil {
		return chooseRStar(t, p, e, (*frame).growth)
	}
	return chooseRStar(t, p, e, func(f *frame, i int) rect.Size { return f.loss(f.at(i), f.newcomer) })
}

// splitByLoss orders the entries as the R*-tree's split does. The minFill entries at each end seed
// the groups, and the others go, from the outside in, to the group that loses less.
func splitByLoss(f *frame, minFill int) (order []int, first int) {
	order, _ = splitRStar(f, minFill)
	g := f.grouped(order, minFill, len(order)-minFill)
	for turn := 0; g.from < g.to; turn++ {
		at := [2]int{g.from, g.to - 1}[turn%2]
		g.assign(at, g.lesserLoss(at))
	}
	return g.order, g.from
}

func (g *grouping) lesserLoss(at int) int {
	f, box := g.frame, g.frame.at(g.order[at])
	return g.cheaper(f.loss(g.boxes[0], box), f.loss(g.boxes[1], box))
}

// reinsertBoundary is forced reinsertion of the minP-boundary, if its gain exceeds a threshold.
func (t *Tree) reinsertBoundary(path []step, threshold float64) bool {
	return t.reinsert(path, func(f *frame, p *page) []int {
		limits := boundaryLimits{entries: t.cfg.reinsertions(), firstItem: p.kids.n, kids: p.kids.n - t.cfg.MinFill, threshold: threshold}
		return f.boundary(every(nil, f.len()), limits)
	})
}

type boundaryLimits struct {
	entries   int // the most to remove
	firstItem int // entries before this one are children,
	kids      int // of which this many may go
	threshold float64
}

// boundary finds the minP-boundary of a group greedily. It peels off, again and again, the entries
// on the border that gains most for each of them; then it keeps the shortest run of peelings that
// reaches enoughGain of the whole.
func (f *frame) boundary(group []int, limits boundaryLimits) []int {
	type peeling struct {
		removed int
		gain    float64
	}
	var peelings []peeling
	var removed []int
	rest := slices.Clone(group)
	box := make(rect.Rect, 2*f.dims)
	f.enclose(box, rest)
	start := f.badness(box, box)
	for {
		border := f.bestBorder(rest, box, limits)
		if border < 0 {
			break
		}
		rest = slices.DeleteFunc(rest, func(i int) bool {
			if f.at(i)[border] != box[border] {
				return false
			}
			removed = append(removed, i)
			limits.entries--
			if i < limits.firstItem {
				limits.kids--
			}
			return true
		})
		f.enclose(box, rest)
		peelings = append(peelings, peeling{len(removed), 1 - f.badness(box, box)/start})
	}
	for _, p := range peelings {
		if p.gain >= enoughGain*peelings[len(peelings)-1].gain {
			if p.gain > limits.threshold {
				return removed[:p.removed]
			}
			break
		}
	}
	return nil
}

// bestBorder returns the side of the group's box, as an index into it, whose entries are best
// removed, or -1 if the limits allow none.
func (f *frame) bestBorder(group []int, box rect.Rect, limits boundaryLimits) int {
	f.groups = sized(f.groups, 2*f.dims)
	shrunk, now := rect.Rect(f.groups), f.badness(box, box)
	best, most := -1, -1.0
	for border, edge := range box {
		shrunk.Clear()
		entries, kids := 0, 0
		for _, i := range group {
			if f.at(i)[border] != edge {
				shrunk.Extend(f.at(i))
				continue
			}
			entries++
			if i < limits.firstItem {
				kids++
			}
		}
		if entries > limits.entries || kids > max(limits.kids, 0) || entries == len(group) {
			continue
		}
		if gain := (1 - f.badness(shrunk, shrunk)/now) / float64(entries); gain > most {
			best, most = border, gain
		}
	}
	return best
}
