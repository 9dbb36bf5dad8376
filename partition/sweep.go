package partition

import (
	"cmp"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// maxDepth bounds the shards that one split makes, and with them its pause.
const maxDepth = 5

// Divide splits a region into smaller ones that hold at most limit of the boxes each, as far as useful
// split planes exist. A pile of boxes that no plane separates stays whole, so the answer may be the region alone.
func Divide(region Region, boxes []rtrees.Box, limit int) []Region {
	return divide(region, boxes, limit, maxDepth)
}

func divide(region Region, boxes []rtrees.Box, limit, depth int) []Region {
	if len(boxes) <= limit || depth == 0 {
		return []Region{region}
	}
	best := plane{larger: len(boxes)}
	for _, axis := range axesBySpread(boxes) {
		if p := sweep(region, boxes, axis); p.larger < best.larger {
			best = p
		}
		if 5*best.larger <= 3*len(boxes) {
			break // even enough, and square shards prune best
		}
	}
	// Peeling a few objects off a pile would make a shard for every few writes.
	if len(boxes)-best.larger < max(1, limit/8) {
		return []Region{region}
	}
	below, above := region.splitAt(best.axis, best.at)
	var parts []Region
	for _, side := range []Region{below, above} {
		inside := slices.DeleteFunc(slices.Clone(boxes), func(b rtrees.Box) bool { return !side.Meets(b) })
		parts = append(parts, divide(side, inside, limit, depth-1)...)
	}
	return parts
}

// A plane is a candidate split plane, with the number of boxes on its fuller side.
type plane struct {
	axis   int
	at     float64
	larger int
}

// sweep moves a plane along an axis, as in Sellis, Roussopoulos and Faloutsos, "The R+-Tree: A
// Dynamic Index for Multi-Dimensional Objects". A box that the plane meets counts on both sides, so
// the plane whose fuller side is smallest is both balanced and through few boxes. It may pass through
// at most half of them.
func sweep(region Region, boxes []rtrees.Box, axis int) plane {
	n := len(boxes)
	lows, highs := make([]float64, n), make([]float64, n)
	for i, b := range boxes {
		lows[i], highs[i] = b.Min[axis], b.Max[axis]
	}
	slices.Sort(lows)
	slices.Sort(highs)
	best := plane{axis: axis, larger: n}
	passed := 0 // boxes that lie wholly below the plane
	for below := 1; below < n; below++ {
		at := lows[below]
		if at == lows[below-1] || at <= region.Min[axis] {
			continue
		}
		for highs[passed] < at {
			passed++
		}
		larger := max(below, n-passed)
		straddling := below - passed
		if larger < best.larger && 2*straddling <= n {
			best.at, best.larger = at, larger
		}
	}
	return best
}

// axesBySpread orders the axes by how far the middle 90% of a sample reach, widest first.
func axesBySpread(boxes []rtrees.Box) []int {
	axes := make([]int, len(boxes[0].Min))
	spreads := make([]float64, len(axes))
	var sample []float64
	for axis := range axes {
		sample = sample[:0]
		for i := 0; i < len(boxes); i += 1 + len(boxes)/1024 {
			sample = append(sample, boxes[i].Min[axis])
		}
		slices.Sort(sample)
		trim := len(sample) / 20
		axes[axis] = axis
		spreads[axis] = sample[len(sample)-1-trim] - sample[trim]
	}
	slices.SortStableFunc(axes, func(a, b int) int { return cmp.Compare(spreads[b], spreads[a]) })
	return axes
}
