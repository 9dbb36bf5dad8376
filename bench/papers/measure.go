package main

import (
	"context"
	"iter"
	"math"
	"math/rand/v2"
	"runtime"
	"strconv"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/rtrees"
)

var background = context.Background()

// must stops on an error from a tree in memory, which only a fault in this program can cause.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 2009)) }

// vector returns the coordinates that a function gives for each dimension.
func vector(dims int, at func(d int) float64) []float64 {
	v := make([]float64, dims)
	for d := range v {
		v[d] = at(d)
	}
	return v
}

// around returns the box with a centre and, in each dimension, a side.
func around(centre []float64, side func(d int) float64) rtrees.Box {
	sides := vector(len(centre), side)
	return rtrees.Box{
		Min: vector(len(centre), func(d int) float64 { return centre[d] - sides[d]/2 }),
		Max: vector(len(centre), func(d int) float64 { return centre[d] + sides[d]/2 }),
	}
}

func centre(b rtrees.Box) []float64 {
	return vector(len(b.Min), func(d int) float64 { return (b.Min[d] + b.Max[d]) / 2 })
}

func hull(boxes []rtrees.Box) rtrees.Box {
	h := around(boxes[0].Min, func(int) float64 { return 0 })
	for _, b := range boxes {
		for d := range h.Min {
			h.Min[d], h.Max[d] = min(h.Min[d], b.Min[d]), max(h.Max[d], b.Max[d])
		}
	}
	return h
}

// somewhere returns a uniformly random point of a box.
func somewhere(r *rand.Rand, b rtrees.Box) []float64 {
	return vector(len(b.Min), func(d int) float64 { return b.Min[d] + r.Float64()*(b.Max[d]-b.Min[d]) })
}

// windows returns boxes of the shape of space, each with a share of its volume, at random places.
func windows(r *rand.Rand, n int, space rtrees.Box, share float64) []rtrees.Box {
	boxes, scale := make([]rtrees.Box, n), math.Pow(share, 1/float64(len(space.Min)))
	for i := range boxes {
		boxes[i] = around(somewhere(r, space), func(d int) float64 { return scale * (space.Max[d] - space.Min[d]) })
	}
	return boxes
}

func items(boxes []rtrees.Box) []rtrees.Item {
	all := make([]rtrees.Item, len(boxes))
	for i, b := range boxes {
		all[i] = rtrees.Item{ID: strconv.Itoa(i), Box: b}
	}
	return all
}

// build inserts the boxes one by one, and also returns the processor time for each, in microseconds.
func build(o rtrees.Options, boxes []rtrees.Box) (*rtrees.Snapshot, float64) {
	o.Dimensions, o.Extent = len(boxes[0].Min), hull(boxes)
	tree, all := must(rtrees.New(o)), items(boxes)
	each := timed(len(all), func(i int) { must(0, tree.Insert(all[i])) })
	return tree.Snapshot(), each
}

func pack(boxes []rtrees.Box) *rtrees.Snapshot {
	return must(rtrees.Pack(rtrees.Options{Dimensions: len(boxes[0].Min)}, items(boxes))).Snapshot()
}

// timed returns the mean processor time of n steps, in microseconds.
func timed(n int, step func(i int)) float64 {
	used := func() time.Duration {
		var usage syscall.Rusage
		must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	runtime.GC()
	start := used()
	for i := range n {
		step(i)
	}
	return float64(used()-start) / 1e3 / float64(n)
}

// A cost is the mean of some queries.
type cost struct {
	leaves, pages, micros float64
}

// measure runs n queries, each with a selection that counts its page accesses.
func measure(n int, query func(i int, sel rtrees.Selection)) cost {
	var stats rtrees.Stats
	micros := timed(n, func(i int) { query(i, rtrees.Selection{Stats: &stats}) })
	return cost{float64(stats.Leaves) / float64(n), float64(stats.Leaves+stats.Inner) / float64(n), micros}
}

// consume reads up to limit results, or all if it is negative.
func consume[T any](results iter.Seq2[T, error], limit int) {
	for _, err := range results {
		must(0, err)
		limit--
		if limit == 0 {
			return
		}
	}
}

func search(s *rtrees.Snapshot, windows []rtrees.Box) cost {
	return measure(len(windows), func(i int, sel rtrees.Selection) {
		sel.Windows = windows[i : i+1]
		consume(s.Search(background, sel), -1)
	})
}

// nearest finds the k(i) nearest to the centre of each window.
func nearest(s *rtrees.Snapshot, windows []rtrees.Box, k func(i int) int) cost {
	return measure(len(windows), func(i int, sel rtrees.Selection) {
		consume(s.Nearest(background, sel, rtrees.Distance(rtrees.Metric{}, centre(windows[i])...), math.Inf(1)), k(i))
	})
}

func leafCount(s *rtrees.Snapshot) float64 {
	return measure(1, func(_ int, sel rtrees.Selection) { consume(s.Search(background, sel), -1) }).leaves
}
