//go:build !amd64 || purego

package kernel

// With no vector version these are never called; they let the dispatch be written once.

const hasVector = false

const noVector = "kernel: this build has no vector version"

func matchVector(_, _ *float64, _, _ int, _, _ *float64, _ int) uint64    { panic(noVector) }
func distancesVector(_, _ *float64, _, _ int, _ *float64, _ int, _ *Keys) { panic(noVector) }
func arcsVector(_, _ *float64, _, _ int, _ *Site, _ *Keys)                { panic(noVector) }
func leastVector(*Keys, int) int                                          { panic(noVector) }
func ranksVector(*Keys, int, *[Chunk]int64)                               { panic(noVector) }
func prefetch(_, _, _ Lines)                                              { panic(noVector) }
