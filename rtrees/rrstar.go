package rtrees

import (
	"math"

	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// The revised R*-tree: Beckmann and Seeger, "A Revised R*-tree in Comparison with Related Index
// Structures". Names in the comments are the paper's. Its perimeter is our margin.
var rrstarRules = rules{name: RRStar, fillPercent: 20, choose: chooseRevised, split: splitRevised, centred: true}

// chooseRevised is CSRevised (section 3).
func chooseRevised(t *Tree, p *page, e *entry) int {
	f := &t.frame
	switch covering := f.covering(p, e); len(covering) {
	case 0:
		return leastOverlapGrowth(f.ofKids(p, e))
	case 1:
		return covering[0]
	}
	f.load(p, e)
	flat := false
	for i := range f.len() {
		flat = flat || f.at(i).Size().Volume == 0
	}
	smallest := f.best(func(i int) (_, _ rect.Size) {
		size := f.at(i).Size()
		if flat {
			size.Volume = 0
		}
		return size, rect.Size{}
	})
	return f.rows[smallest]
}

// leastOverlapGrowth is the part of CSRevised for when some box must grow.
func leastOverlapGrowth(f *frame) int {
	f.costs = sized(f.costs, f.len())
	f.groups = sized(f.groups, 2*f.dims)
	growth, first := f.costs, 0
	for i := range growth {
		growth[i] = f.at(i).Growth(f.newcomer).Margin
		if growth[i] < growth[first] {
			first = i
		}
	}

	// E_p is the last entry, in the order of growth, whose overlap with E_1 would increase.
	// Finding it needs no sort, and mostly there is none.
	last, grown := -1, rect.Rect(f.groups)
	grown.SetUnion(f.at(first), f.newcomer)
	for j := range growth {
		if j == first || last >= 0 && growth[j] < growth[last] {
			continue
		}
		if overlap := rect.Overlap(grown, f.at(j)).Margin; overlap != 0 && overlap != rect.Overlap(f.at(first), f.at(j)).Margin {
			last = j
		}
	}
	if last < 0 {
		return first
	}

	c := overlapSearch{frame: f, entries: f.order[:0]}
	for j := range growth {
		if growth[j] > growth[last] || growth[j] == growth[last] && j > last {
			continue
		}
		c.entries = append(c.entries, j)
		for at := len(c.entries) - 1; at > 0 && growth[c.entries[at-1]] > growth[j]; at-- {
			c.entries[at], c.entries[at-1] = c.entries[at-1], j
		}
		c.byMargin = c.byMargin || rect.Union(f.at(j), f.newcomer).Volume == 0
	}
	f.order = c.entries
	return c.run()
}

// An overlapSearch is the state of CheckComp. Its frame's marks are CAND and its sums are Δovlp.
type overlapSearch struct {
	*frame
	entries  []int // E_1 to E_p
	byMargin bool
}

func (c *overlapSearch) run() int {
	p := len(c.entries)
	c.marks = sized(c.marks, p)
	c.sums = sized(c.sums, p)
	c.groups = sized(c.groups, 2*c.dims*p)
	clear(c.marks)
	best := c.check(0)
	if best < 0 {
		best = 0
		for i := range p {
			if c.marks[i] && c.sums[i] < c.sums[best] {
				best = i
			}
		}
	}
	return c.entries[best]
}

// check is CheckComp. It returns an entry that can grow without more overlap, or -1.
func (c *overlapSearch) check(t int) int {
	c.marks[t], c.sums[t] = true, 0
	box, grown := c.at(c.entries[t]), c.nth(c.groups, t)
	grown.SetUnion(box, c.newcomer)
	for j, other := range c.entries {
		if j == t {
			continue
		}
		increase := measure(rect.Overlap(grown, c.at(other)).Minus(rect.Overlap(box, c.at(other))), c.byMargin)
		c.sums[t] += increase
		if increase != 0 && !c.marks[j] {
			if found := c.check(j); found >= 0 {
				return found
			}
		}
	}
	if c.sums[t] == 0 {
		return t
	}
	return -1
}

// measure is the paper's f: the volume, or the perimeter where volumes say nothing.
func measure(s rect.Size, byMargin bool) float64 {
	if byMargin {
		return s.Margin
	}
	return s.Volume
}

// splitRevised is the split of section 4. A leaf is split on the axis of least perimeter; an inner
// page on whichever axis has the best split.
func splitRevised(f *frame, minFill int) (order []int, first int) {
	from, to := 0, f.dims
	if f.leaf {
		from = f.leastMarginAxis(minFill)
		to = from + 1
	}
	shortest := math.Inf(1)
	for axis := range f.dims {
		shortest = min(shortest, f.hull.Side(axis))
	}
	maxPerimeter := float64(2*f.hull.Size().Margin) - shortest

	var best bestSplit
	for axis := from; axis < to; axis++ {
		weight := splitWeight(f.asymmetry(axis), minFill, f.len())
		for sorting := range f.sortings(axis) {
			f.sweep(axis, sorting)
			head, _ := f.halves(minFill)
			_, tail := f.halves(f.len() - minFill)
			byMargin := head.Size().Volume == 0 || tail.Size().Volume == 0
			for k := minFill; k <= f.len()-minFill; k++ {
				a, b := f.halves(k)
				var goal float64
				if overlap := measure(rect.Overlap(a, b), byMargin); overlap == 0 {
					goal = (a.Size().Margin + b.Size().Margin - maxPerimeter) * weight.at(k)
				} else {
					goal = overlap / weight.at(k)
				}
				best.offer(f, k, rect.Size{Volume: goal}, rect.Size{})
			}
		}
	}
	return f.bestOrder, best.k
}

// asymmetry is asym: how far the page's box has grown to one side since it was made.
func (f *frame) asymmetry(axis int) float64 {
	side := f.hull.Side(axis)
	if len(f.centre) == 0 || side == 0 {
		return 0
	}
	return max(-1, min(2*(f.hull.Centre(axis)-float64(f.centre[axis]*f.scale))/side, 1))
}

// A bell is the weighting function wf for one axis.
type bell struct {
	mu, sigma, entries float64
}

const (
	bellShape = 0.5                  // s
	bellShift = 0.018315638888734180 // y1 = exp(-1/s²)
)

func splitWeight(asymmetry float64, minFill, entries int) bell {
	mu := float64((1 - float64(2*minFill)/float64(entries)) * asymmetry)
	return bell{mu, bellShape * (1 + math.Abs(mu)), float64(entries)}
}

func (b bell) at(k int) float64 {
	z := (float64(2*k)/b.entries - 1 - b.mu) / b.sigma
	return (decay(float64(z*z)) - bellShift) / (1 - bellShift)
}

// decay returns exp(-x) for x from 0 to 4, to 12 digits. The last bits of math.Exp depend on the
// processor, and replicas must split alike.
func decay(x float64) float64 {
	x /= -32
	y := 1.0
	for _, inverse := range [...]float64{1.0 / 8, 1.0 / 7, 1.0 / 6, 1.0 / 5, 1.0 / 4, 1.0 / 3, 1.0 / 2, 1} {
		y = 1 + float64(float64(x*inverse)*y)
	}
	for range 5 {
		y = float64(y * y)
	}
	return y
}
