package rtrees

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
)

const million = 1_000_000

var (
	millionPoints = sync.OnceValue(func() []Item {
		r, items := rand.New(rand.NewPCG(1, 1)), make([]Item, million)
		for i := range items {
			items[i] = Item{ID: strconv.Itoa(i), Box: Point(r.Float64(), r.Float64())}
		}
		return items
	})
	millionInserted = sync.OnceValue(func() *Snapshot { return inserted(Options{Dimensions: 2}, millionPoints()).Snapshot() })
	millionPacked   = sync.OnceValue(func() *Snapshot { return must(Pack(Options{Dimensions: 2}, millionPoints())).Snapshot() })
)

// bothPaths runs a benchmark with the vector kernels, if there are any, and with the portable ones.
func bothPaths(b *testing.B, benchmark func(*testing.B)) {
	defer kernel.UseVector(true)
	if kernel.UseVector(true) {
		b.Run("vector", benchmark)
	}
	kernel.UseVector(false)
	b.Run("portable", benchmark)
}

// benchmarkQuery runs a query at random places in an inserted and a packed tree of 1M uniform points.
func benchmarkQuery(b *testing.B, query func(snap *Snapshot, at []float64) (results int)) {
	for i, build := range []func() *Snapshot{millionInserted, millionPacked} {
		b.Run([]string{"inserted", "packed"}[i], func(b *testing.B) {
			snap := build()
			bothPaths(b, func(b *testing.B) {
				r, at, results := rand.New(rand.NewPCG(2, 2)), make([]float64, 2), 0
				b.ReportAllocs()
				for b.Loop() {
					at[0], at[1] = 0.99*r.Float64(), 0.99*r.Float64()
					results += query(snap, at)
				}
				b.ReportMetric(float64(results)/float64(b.N), "results/op")
			})
		})
	}
}

// BenchmarkInsert builds a tree of 1M points on each path. A build takes seconds, so the two take
// turns, and whatever else the machine does falls on both.
func BenchmarkInsert(b *testing.B) {
	defer kernel.UseVector(true)
	paths := []string{"portable", "vector"}
	if !kernel.UseVector(true) {
		paths = paths[:1]
	}
	items, spent := millionPoints(), make([]time.Duration, len(paths))
	for b.Loop() {
		trees := mapped(paths, func(string) *Tree { return must(New(Options{Dimensions: 2})) })
		for turn := range slices.Chunk(items, 20_000) {
			for i, tree := range trees {
				kernel.UseVector(paths[i] == "vector")
				start := time.Now()
				for _, it := range turn {
					must(0, tree.Insert(it))
				}
				spent[i] += time.Since(start)
			}
		}
	}
	for i, path := range paths {
		b.ReportMetric(float64(spent[i])/float64(b.N)/million, path+"-ns/point")
	}
}

func BenchmarkPack(b *testing.B) {
	items := millionPoints()
	for b.Loop() {
		must(Pack(Options{Dimensions: 2}, items))
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/million, "ns/point")
}

func BenchmarkWindow(b *testing.B) {
	sel := Window(cube(2, 0, 0))
	benchmarkQuery(b, func(snap *Snapshot, at []float64) (results int) {
		for d, x := range at {
			sel.Windows[0].Min[d], sel.Windows[0].Max[d] = x, x+0.01
		}
		for _, err := range snap.Search(background, sel) {
			must(0, err)
			results++
		}
		return results
	})
}

func tenNearest(snap *Snapshot, to Term) (results int) {
	for _, err := range snap.Nearest(background, Selection{}, to, math.Inf(1)) {
		results = must(results+1, err)
		if results == 10 {
			break
		}
	}
	return results
}

func BenchmarkNearest(b *testing.B) {
	benchmarkQuery(b, func(snap *Snapshot, at []float64) int { return tenNearest(snap, Distance(Metric{}, at...)) })
}

func BenchmarkNearestSphere(b *testing.B) {
	benchmarkQuery(b, func(snap *Snapshot, at []float64) int { return tenNearest(snap, Distance(Metric{Radius: 1}, at...)) })
}

// BenchmarkMove deletes and inserts, with a snapshot after every so many moves.
func BenchmarkMove(b *testing.B) {
	for _, batch := range []int{1, 1000} {
		b.Run(fmt.Sprint("batch=", batch), func(b *testing.B) {
			tree, items, moves := millionInserted().Fork(), millionPoints(), 0
			b.ReportAllocs()
			for b.Loop() {
				it := items[moves%million]
				_, _, err := tree.Delete(it.ID, it.Box)
				ok(b, err)
				ok(b, tree.Insert(it))
				moves++
				if moves%batch == 0 {
					tree.Snapshot()
				}
			}
		})
	}
}

// BenchmarkReplace is BenchmarkMove by Replace.
func BenchmarkReplace(b *testing.B) {
	for _, batch := range []int{1, 1000} {
		b.Run(fmt.Sprint("batch=", batch), func(b *testing.B) {
			tree, items, moves := millionInserted().Fork(), millionPoints(), 0
			b.ReportAllocs()
			for b.Loop() {
				it := items[moves%million]
				_, _, err := tree.Replace(it.ID, it.Box, it)
				ok(b, err)
				moves++
				if moves%batch == 0 {
					tree.Snapshot()
				}
			}
		})
	}
}
