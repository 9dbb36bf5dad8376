package rtrees

import (
	"cmp"
	"slices"
)

const (
	// frontRecent is how many vectors a front compares one by one before it makes a tree of them.
	frontRecent = 64
	// frontLeaf is the most vectors in a leaf of such a tree.
	frontLeaf = 16
	// frontLargest is the size from which trees are not merged. Building one cannot be cancelled, so it must be brief.
	frontLargest = 1 << 14
)

// A standing is how a vector of costs compares with all those of a front.
type standing int

const (
	unbeaten  standing = iota
	equalled           // one is the same, and none dominates it
	dominated          // one is no greater in any cost, and less in some
)

// A front holds vectors of costs, and tells whether any of them dominates another without a look at each. Looking
// at each would make a skyline take time in the square of its size.
//
// It is a list of k-d trees that never change. Two of one size are merged into one, as in Bentley and Saxe's
// logarithmic method, so a vector is in few rebuilds and a search visits few trees.
type front struct {
	width  int
	recent []float64 // the vectors that are in no tree, end to end
	trees  []frontTree
}

// A frontTree is some vectors, end to end. Unless they are few, they are also divided in halves.
type frontTree struct {
	vectors []float64
	// least has the least of each cost. If it exceeds a vector in any, so does all of the tree.
	least  []float64
	halves *[2]frontTree
}

func (f *front) add(costs []float64) {
	f.recent = append(f.recent, costs...)
	if len(f.recent) < frontRecent*f.width {
		return
	}
	vectors := slices.Clone(f.recent)
	f.recent = f.recent[:0]
	for len(f.trees) > 0 && len(vectors) < frontLargest*f.width {
		last := len(f.trees) - 1
		if len(f.trees[last].vectors) > len(vectors) {
			break
		}
		vectors = slices.Concat(f.trees[last].vectors, vectors)
		f.trees = f.trees[:last]
	}
	rows := slices.Collect(slices.Chunk(vectors, f.width))
	f.trees = append(f.trees, buildFront(rows, make([]float64, len(vectors)), 0))
}

// buildFront makes a tree of the rows, and copies them into its memory. It splits by the costs in turn, because their
// spreads are in units that cannot be compared, and skips a cost that all the rows share.
func buildFront(rows [][]float64, memory []float64, turn int) frontTree {
	width := len(rows[0])
	t := frontTree{vectors: memory, least: slices.Clone(rows[0])}
	for _, row := range rows {
		for j, cost := range row {
			t.least[j] = min(t.least[j], cost)
		}
	}
	for end := turn + width; len(rows) > frontLeaf && turn < end; turn++ {
		j := turn % width
		if !slices.ContainsFunc(rows, func(row []float64) bool { return row[j] != t.least[j] }) {
			continue
		}
		slices.SortFunc(rows, func(a, b []float64) int { return cmp.Compare(a[j], b[j]) })
		half := len(rows) / 2
		t.halves = &[2]frontTree{
			buildFront(rows[:half], memory[:half*width], turn+1),
			buildFront(rows[half:], memory[half*width:], turn+1),
		}
		return t
	}
	for i, row := range rows {
		copy(memory[i*width:], row)
	}
	return t
}

// judge looks at the newest vectors first, which are the likeliest to dominate what a traversal meets next.
func (f *front) judge(costs []float64) standing {
	worst := judgeAmong(f.recent, costs)
	for i := len(f.trees) - 1; i >= 0 && worst != dominated; i-- {
		worst = max(worst, f.trees[i].judge(costs))
	}
	return worst
}

func (t *frontTree) judge(costs []float64) standing {
	for j, least := range t.least {
		if least > costs[j] {
			return unbeaten
		}
	}
	if t.halves == nil {
		return judgeAmong(t.vectors, costs)
	}
	first := t.halves[0].judge(costs)
	if first == dominated {
		return dominated
	}
	return max(first, t.halves[1].judge(costs))
}

// judgeAmong compares costs with each of some vectors, which lie end to end.
func judgeAmong(vectors, costs []float64) standing {
	worst := unbeaten
	n := len(costs)
next:
	for at := len(vectors) - n; at >= 0; at -= n {
		better := false
		for j, cost := range vectors[at : at+n] {
			if cost > costs[j] {
				continue next
			}
			better = better || cost < costs[j]
		}
		if better {
			return dominated
		}
		worst = equalled
	}
	return worst
}
