package main

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// queryFiles makes QR0, QR2 and QR3 of section 5.2 of the revised R*-tree paper: the centres of
// every 10th object, and cubes with about 100 and 1,000 answers near every 100th and 316th.
// For "ped" they are instead cubes anywhere, with the volume of 1, 100 and 1,000 objects.
func queryFiles(name string, boxes []rtrees.Box) (files [3][]rtrees.Box) {
	r := seeded(1)
	if name == "ped" {
		for i, answers := range []float64{1, 100, 1000} {
			files[i] = windows(r, len(boxes)/10, hull(boxes), answers/float64(len(boxes)))
		}
		return files
	}
	for i := 0; i < len(boxes); i += 10 {
		files[0] = append(files[0], rtrees.Point(centre(boxes[i])...))
	}
	index := pack(boxes)
	for file, kind := range []struct{ answers, every int }{{100, 100}, {1000, 316}} {
		for i := 0; i < len(boxes); i += kind.every {
			files[1+file] = append(files[1+file], cubeOf(r, index, centre(boxes[i]), kind.answers/2+r.IntN(kind.answers+1)))
		}
	}
	return files
}

// cubeOf dithers a point, and returns the least cube around it that meets k objects.
func cubeOf(r *rand.Rand, index *rtrees.Snapshot, at []float64, k int) rtrees.Box {
	halfSide := func(h rtrees.Hit) (gap float64) {
		for d, x := range at {
			gap = max(gap, h.Side(d).Min-x, x-h.Side(d).Max)
		}
		return gap
	}
	// The cube that meets the k nearest by Euclidean distance is large enough.
	enough, seen := 0.0, 0
	for h, err := range index.Nearest(background, rtrees.Selection{}, rtrees.Distance(rtrees.Metric{}, at...), math.Inf(1)) {
		enough = max(enough, halfSide(must(h, err)))
		seen++
		if seen == k {
			break
		}
	}
	const intensity = 0.1
	for d := range at {
		at[d] += dither(r, intensity*enough)
	}
	var gaps []float64
	for h, err := range index.Search(background, rtrees.Window(around(at, func(int) float64 { return 2.01 * (1 + intensity) * enough }))) {
		gaps = append(gaps, halfSide(must(h, err)))
	}
	slices.Sort(gaps)
	return around(at, func(int) float64 { return 2 * gaps[min(k, len(gaps))-1] })
}
