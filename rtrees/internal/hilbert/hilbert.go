// Package hilbert numbers the cells of a grid along a Hilbert curve, in 1 to 32 dimensions.
package hilbert

// Bits returns the resolution of each axis such that an index fits 64 bits.
func Bits(dims int) int { return min(64/dims, 52) }

// Index returns the place on the curve of a cell, whose coordinates have the given number of bits.
// It overwrites the cell. The method is that of Skilling, "Programming the Hilbert Curve".
func Index(cell []uint64, bits int) uint64 {
	// From the coarsest level down, undo the reflection or the exchange of axes that the curve makes.
	first := cell[0]
	for level := bits - 1; level > 0; level-- {
		finer := uint64(1)<<level - 1
		first ^= finer & -(first >> level & 1)
		for d := 1; d < len(cell); d++ {
			reflect := -(cell[d] >> level & 1)
			exchange := (first ^ cell[d]) & finer &^ reflect
			first ^= finer&reflect | exchange
			cell[d] ^= exchange
		}
	}
	cell[0] = first
	// The interleaved bits are now the index in Gray code.
	var index uint64
	for level := bits - 1; level >= 0; level-- {
		for _, x := range cell {
			index = index<<1 | x>>level&1
		}
	}
	for shift := 1; shift < 64; shift *= 2 {
		index ^= index >> shift
	}
	return index
}
