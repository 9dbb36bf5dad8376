// Package kernel scans the columns of a page. Each scan has a portable version and, on amd64, an
// AVX2 version that returns the same bits.
//
// A scan covers n rows, 1 to Chunk of them. Column d starts at index d*stride of its slice. The
// vector versions read and write whole groups of Lanes rows, so columns must be padded to that.
package kernel

import "math"

const (
	// Chunk is the most rows in one scan: one for each bit of a mask.
	Chunk = 64
	// Lanes is the number of rows in one vector.
	Lanes = 4

	// Tiny and Huge enclose the sums of squares that have lost nothing to underflow or overflow.
	Tiny, Huge = 0x1p-960, 0x1p960
	// TinyRoot and HugeRoot are their square roots.
	TinyRoot, HugeRoot = 0x1p-480, 0x1p480
)

// Keys holds one number for each row of a scan.
type Keys [Chunk]float64

var vector = hasVector

// UseVector switches between the two versions and reports whether the vector one is now in use.
// It is for tests and benchmarks, and must not run beside a scan.
func UseVector(on bool) bool {
	vector = on && hasVector
	return vector
}

// All returns the mask of the first n rows.
func All(n int) uint64 { return ^uint64(0) >> (uint(Chunk-n) % Chunk) }

func matchPortable(below, above []float64, stride, n int, atMost, atLeast []float64) uint64 {
	mask := All(n)
	for d, top := range atMost {
		bottom := atLeast[d]
		a, b := below[d*stride:][:n], above[d*stride:][:n]
		var pass uint64
		for i := n - 1; i >= 0; i-- {
			pass = pass<<1 | bit(a[i] <= top)&bit(b[i] >= bottom)
		}
		mask &= pass
		if mask == 0 {
			break
		}
	}
	return mask
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// Products are converted to float64 throughout, which forbids the compiler to fuse them with sums.

func distancesPortable(lo, hi []float64, stride, n int, point []float64, out *Keys) {
	sums := out[:n]
	clear(sums)
	for d, x := range point {
		a, b := lo[d*stride:][:n], hi[d*stride:][:n]
		for i := range sums {
			gap := max(a[i]-x, x-b[i], 0)
			sums[i] += float64(gap * gap)
		}
	}
	for i, sum := range sums {
		sums[i] = root(sum)
	}
}

func root(sum float64) float64 {
	if sum < Tiny {
		return 0
	}
	return math.Sqrt(min(sum, Huge))
}

func leastPortable(keys *Keys, n int) int {
	best, least := -1, math.Inf(1)
	for i, key := range keys[:n] {
		if key < least || best < 0 && key == least {
			best, least = i, key
		}
	}
	return best
}

// Span returns the least of lo and the greatest of hi, or +Inf and -Inf if they are empty.
func Span(lo, hi []float64) (least, greatest float64) {
	least, greatest = math.Inf(1), math.Inf(-1)
	hi = hi[:len(lo)]
	for i, x := range lo {
		if x < least {
			least = x
		}
		if hi[i] > greatest {
			greatest = hi[i]
		}
	}
	return least, greatest
}
