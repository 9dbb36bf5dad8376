package check

import (
	"fmt"
	"math"
	"slices"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

// Partition checks that half-open regions, whose open sides are infinite, are disjoint and cover the
// plane. Their sides cut it into cells, so it is enough to try the lowest corner of each.
func Partition(regions []history.Box) []Violation {
	var cuts [2][]float64
	for d := range cuts {
		cuts[d] = []float64{math.Inf(-1)}
		for _, r := range regions {
			cuts[d] = append(cuts[d], r.Min[d], r.Max[d])
		}
		slices.Sort(cuts[d])
		cuts[d] = slices.DeleteFunc(slices.Compact(cuts[d]), func(v float64) bool { return math.IsInf(v, 1) })
	}
	for _, x := range cuts[0] {
		for _, y := range cuts[1] {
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
