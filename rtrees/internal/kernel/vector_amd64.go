//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

var hasVector = cpu.X86.HasAVX2

// constants holds the numbers that the assembly names by their offsets.
//
//nolint:unused // only the assembly reads it
var constants = [...]float64{
	Tiny, Huge, 180, 90, radian, radian / 2, shortfall,
	-1.0 / 5040, 1.0 / 120, -1.0 / 6, 1, 3.0 / 40, 1.0 / 6,
}

//go:noescape
func matchVector(below, above *float64, stride, n int, atMost, atLeast *float64, dims int) uint64

//go:noescape
func distancesVector(lo, hi *float64, stride, n int, point *float64, dims int, out *Keys)

//go:noescape
func arcsVector(lo, hi *float64, stride, n int, s *Site, out *Keys)

//go:noescape
func leastVector(keys *Keys, n int) int

//go:noescape
func ranksVector(keys *Keys, n int, ranks *[Chunk]int64)

func prefetch(a, b, c Lines)
