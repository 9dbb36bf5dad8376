package tile

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestOneDimensionComesOutSortedByLeaf(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		centres, distinct := make([]float64, 1+r.IntN(6000)), rapid.SampledFrom([]int{1, 3, 1 << 30}).Draw(t, "distinct")
		for i := range centres {
			centres[i] = float64(r.IntN(distinct))
		}
		capacity := rapid.IntRange(4, 100).Draw(t, "capacity")
		plan := NewPlan(len(centres), Fill{Least: capacity / 2, Wanted: capacity - rapid.IntRange(0, capacity/10).Draw(t, "spare"), Most: capacity})
		order := plan.Arrange(centres, 1, func(item int) float64 { return float64(-item) })

		var got []float64
		for leaf := range plan.counts[1] {
			from, to := plan.Entries(0, leaf)
			if to-from > capacity || plan.Height() > 1 && to-from < capacity/2 {
				t.Fatalf("leaf %d has %d items", leaf, to-from)
			}
			for _, item := range order[from:to] {
				got = append(got, centres[item])
			}
			slices.Sort(got[from:])
		}
		slices.Sort(order)
		if !slices.IsSorted(got) || len(slices.Compact(order)) != len(centres) {
			t.Fatalf("the leaves overlap, or an item is missing")
		}
	})
}
