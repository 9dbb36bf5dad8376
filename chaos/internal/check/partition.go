package check

import (
	"fmt"
	"math"
	"slices"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

// Partition checks that half-open regions, whose open sides are infinite, are disjoint and cover the
// plane. Their sides divide it into cells, so it is enough to try the lowest corner of each.
func Partition(regions []history.Box) []Violation {
	var sides [2][]float64
	for d := range sides {
		sides[d] = []float64{math.Inf(-1)}
		for _, r := range regions {
			sides[d] = append(sides[d], r.Min[d], r.Max[d])
		}
		slices.Sort(sides[d])
		sides[d] = slices.DeleteFunc(slices.Compact(sides[d]), func(v float64) bool { return math.IsInf(v, 1) })
	}
	for _, x := range sides[0] {
		for _, y := range sides[1] {
			holders := 0
			for _, r := range regions {
				if r.Min[0] <= x && x < r.Max[0] && r.Min[1] <= y && y < r.Max[1] {
					holders++
				}
			}
			if holders != 1 {
				return []Violation{{Check: NamePartition, Detail: fmt.Sprintf("(%v, %v) is in the regions of %d shards", x, y, holders)}}
			}
		}
	}
	return nil
}
