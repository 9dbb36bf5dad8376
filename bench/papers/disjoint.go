package main

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/orthant-db/orthant/rtrees"
)

// integers is the experiment of Šumák and Gurský, "R++-tree: an efficient spatial access method for
// highly redundant point data": 100,000 points with small integer coordinates, in pages of 4 KB.
func (l *lab) integers() {
	l.table("rplusplus as a share of rstar: pages read (processor time). Published: under 100% for 0..10 up to 4D",
		"data", "range", "nearest", "top-k", "time to build")
	for _, limit := range []int{10, 100} {
		for _, dims := range []int{2, 3, 4, 5, 7, 10} {
			r := seeded(dims)
			l.plusPlusRow(fmt.Sprintf("0..%d, %dD", limit, dims), points(l.size(100_000), dims, func() float64 { return float64(r.IntN(limit + 1)) }))
		}
	}
	if l.real != nil {
		l.plusPlusRow("flights, 3D", l.real.flights)
	}
}

func (l *lab) plusPlusRow(name string, boxes []rtrees.Box) {
	queries := l.queries(1000) // of each size
	r, space := seeded(3), hull(boxes)
	var ranges []rtrees.Box
	for _, share := range []float64{0.0001, 0.001, 0.01} {
		ranges = append(ranges, windows(r, queries, space, share)...)
	}
	k := func(i int) int { return 1 + i%100 }
	scores := make([]rtrees.Score, queries)
	for i := range scores {
		scores[i] = fuzzyScore(r, space)
	}

	var costs [2][3]cost
	var builds [2]float64
	for i, v := range []rtrees.Variant{rtrees.RStar, rtrees.RPlusPlus} {
		var tree *rtrees.Snapshot
		tree, builds[i] = build(rtrees.Options{Variant: v, Capacity: 4096 / (16*len(space.Min) + 8)}, boxes)
		top := func(q int, sel rtrees.Selection) { consume(tree.Top(background, sel, scores[q], math.Inf(-1)), k(q)) }
		for round := range 5 { // the quickest is the least disturbed
			for q, c := range []cost{search(tree, ranges), nearest(tree, ranges, k), measure(queries, top)} {
				if round == 0 || c.micros < costs[i][q].micros {
					costs[i][q] = c
				}
			}
		}
	}
	cells := []string{name}
	for q, base := range costs[0] {
		cells = append(cells, fmt.Sprintf("%s (%s)", percent(costs[1][q].pages/base.pages), percent(costs[1][q].micros/base.micros)))
	}
	l.row(append(cells, percent(builds[1]/builds[0]))...)
}

// fuzzyScore gives each dimension a weight from 1 to 5 and a curve that rises, falls or peaks.
func fuzzyScore(r *rand.Rand, space rtrees.Box) (score rtrees.Score) {
	for d, peak := range somewhere(r, space) {
		lo, hi := space.Min[d], space.Max[d]
		curves := []rtrees.Curve{{{lo, 0}, {hi, 1}}, {{lo, 1}, {hi, 0}}, {{lo, 0}, {peak, 1}, {hi, 0}}}
		score = append(score, rtrees.Preference{Term: rtrees.Dimension(d), Curve: curves[r.IntN(3)], Weight: float64(1 + r.IntN(5))})
	}
	return score
}

// segments is the analysis of Sellis, Roussopoulos and Faloutsos, "The R+-Tree", run for real:
// 100,000 segments of two sizes on a line, 40 of them over any point, in pages of 50.
func (l *lab) segments() {
	l.table("Page reads among segments of two sizes. Published: rplus saves over 50% on points with few long segments",
		"long segments", "their density", "point: quadratic", "rrstar", "rplus", "rplus saves", "segment: quadratic", "rplus", "rplus saves")
	const density = 40
	queries := l.queries(10000)
	n, line := l.size(100_000), rtrees.Box{Min: []float64{0}, Max: []float64{1}}
	for _, c := range []struct{ share, density float64 }{{0.1, 5}, {0.1, 20}, {0.1, 35}, {0.01, 35}, {0.02, 35}, {0.5, 35}, {0.8, 35}} {
		r, long := seeded(4), int(c.share*float64(n))
		short := (density - c.density) / float64(n-long)
		boxes := shuffle(r, append(windows(r, long, line, c.density/float64(long)), windows(r, n-long, line, short)...))
		spots, stretches := windows(r, queries, line, 0), windows(r, queries, line, 2*short)
		var point, segment [3]float64
		for i, v := range []rtrees.Variant{rtrees.Quadratic, rtrees.RRStar, rtrees.RPlus} {
			tree, _ := build(rtrees.Options{Variant: v, Capacity: 50}, boxes)
			point[i], segment[i] = search(tree, spots).pages, search(tree, stretches).pages
		}
		l.row(fmt.Sprint(long), fmt.Sprint(c.density), figure(point[0]), figure(point[1]), figure(point[2]), percent(1-point[2]/point[0]),
			figure(segment[0]), figure(segment[2]), percent(1-segment[2]/segment[0]))
	}
}
