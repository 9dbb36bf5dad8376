package rtrees

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
)

// ClosestPairs returns the k pairs that are nearest each other, nearest first, among those at most
// limit apart. The limit may be infinite. Of pairs tied for the last place it returns any.
//
// It is a join that visits near subtrees first, and whose distance shrinks as pairs are found.
func ClosestPairs(ctx context.Context, left, right *Snapshot, p Pairing, k int, limit float64) ([]Pair, error) {
	if k < 1 {
		return nil, fmt.Errorf("rtrees: k is %d: ask for at least one pair", k)
	}
	var pairs []Pair
	trim := func() {
		slices.SortFunc(pairs, func(a, b Pair) int { return cmp.Compare(a.Distance, b.Distance) })
		pairs = pairs[:min(k, len(pairs))]
	}
	j := joiner{Pairing: p, reach: limit, nearestFirst: true}
	j.emit = func(pair Pair) bool {
		// Sorting after every k/4 further pairs costs about what a heap would.
		pairs = append(pairs, pair)
		if len(pairs) == k || len(pairs)-k > k/4 {
			trim()
			j.reach = math.Nextafter(pairs[k-1].Distance, -1)
		}
		return j.reach >= 0
	}
	if err := j.run(ctx, left, right); err != nil {
		return nil, err
	}
	trim()
	return pairs, nil
}
