package main

import (
	"math"
	"math/rand/v2"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	windowResults = 100 // on average
	neighbours    = 10
)

// A workload is points in the unit square, whose ids are their indexes. A query is both the lower
// corner of a window and a place whose neighbours are sought.
type workload struct {
	points, queries [][2]float64
	side            float64 // of a window
}

func newWorkload(points, queries int) *workload {
	random := rand.New(rand.NewPCG(1, 1))
	uniform := func(n int, limit float64) [][2]float64 {
		places := make([][2]float64, n)
		for i := range places {
			places[i] = [2]float64{limit * random.Float64(), limit * random.Float64()}
		}
		return places
	}
	side := math.Sqrt(windowResults / float64(points))
	return &workload{uniform(points, 1), uniform(queries, 1-side), side}
}

// microsEach returns the processor time of work, with the garbage collection that it causes, divided by n.
func microsEach(n int, work func()) float64 {
	runtime.GC()
	start := processorTime()
	work()
	return 1e6 * (processorTime() - start).Seconds() / float64(n)
}

func processorTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now) // fails only for an unknown clock
	return time.Duration(now.Nano())
}
