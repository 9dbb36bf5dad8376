package hilbert

import (
	"slices"
	"testing"
)

func TestCurveVisitsEveryCellByUnitSteps(t *testing.T) {
	for _, c := range []struct{ dims, bits int }{{1, 8}, {2, 6}, {3, 4}, {5, 3}, {8, 2}} {
		path := make([][]uint64, 1<<(c.dims*c.bits))
		for n := range path {
			cell := make([]uint64, c.dims)
			for d := range cell {
				cell[d] = uint64(n >> (d * c.bits) % (1 << c.bits))
			}
			index := Index(slices.Clone(cell), c.bits)
			if path[index] != nil {
				t.Fatalf("%v: cells %v and %v share index %d", c, path[index], cell, index)
			}
			path[index] = cell
		}
		for i := 1; i < len(path); i++ {
			var steps uint64
			for d, x := range path[i] {
				steps += max(x, path[i-1][d]) - min(x, path[i-1][d])
			}
			if steps != 1 {
				t.Fatalf("%v: the curve jumps from %v to %v", c, path[i-1], path[i])
			}
		}
	}
}
