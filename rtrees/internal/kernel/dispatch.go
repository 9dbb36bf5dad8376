package kernel

import "unsafe"

// Match returns the mask of the rows where, in every column d, below <= atMost[d] and
// above >= atLeast[d]. With the corners in the right roles that is intersects, within or contains.
func Match(below, above []float64, stride, n int, atMost, atLeast []float64) uint64 {
	if vector {
		return matchVector(&below[0], &above[0], stride, n, &atMost[0], &atLeast[0], len(atMost)) & All(n)
	}
	return matchPortable(below, above, stride, n, atMost, atLeast)
}

// Distances gives each box's Euclidean distance from the point. A distance below TinyRoot is given
// as 0 and one above HugeRoot as HugeRoot, so each is a lower bound, and exact between the two.
func Distances(lo, hi []float64, stride, n int, point []float64, out *Keys) {
	if vector {
		distancesVector(&lo[0], &hi[0], stride, n, &point[0], len(point), out)
		return
	}
	distancesPortable(lo, hi, stride, n, point, out)
}

// Arcs gives a lower bound on each longitude-latitude box's great-circle distance from the site.
// For points up to 1,000 km away on the Earth it is within 0.01% of the distance.
func Arcs(lo, hi []float64, stride, n int, s *Site, out *Keys) {
	if vector {
		arcsVector(&lo[0], &hi[0], stride, n, s, out)
		return
	}
	arcsPortable(lo, hi, stride, n, s, out)
}

// Least returns the first row with the least key, passing over NaN, or -1 if all are NaN.
// The keys that pad n to whole vectors must be NaN.
func Least(keys *Keys, n int) int {
	if vector {
		return leastVector(keys, n)
	}
	return leastPortable(keys, n)
}

// Order is a shortcut for sorting: it fills order with the first len(order) rows by ascending key,
// by counting the keys below each. It returns false, and the caller must sort, if two keys are
// equal or there is no vector version.
func Order(keys *Keys, order []int) bool {
	if !vector {
		return false
	}
	var ranks [Chunk]int64
	ranksVector(keys, len(order), &ranks)
	var taken uint64
	for row, rank := range ranks[:len(order)] {
		order[rank] = row
		taken |= 1 << uint(rank)
	}
	return taken == All(len(order))
}

// Lines names some cache lines, by an address with their number in its top byte. It keeps nothing
// alive, and need not be valid.
type Lines uint64

// LinesOf returns the lines that hold so many bytes from an address on, or the first 32 of them.
func LinesOf(first unsafe.Pointer, bytes int) Lines {
	const line, most = 64, 32
	address := uint64(uintptr(first))
	return Lines(address | min((address%line+uint64(bytes)+line-1)/line, most)<<56)
}

// Prefetch asks the processor to start loading the lines. It may do nothing.
func Prefetch(a, b, c Lines) {
	if vector {
		prefetch(a, b, c)
	}
}
