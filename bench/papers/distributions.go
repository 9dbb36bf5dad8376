package main

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// The seven distributions of section 5.1.1 of the revised R*-tree paper. Only "uni" is specified in
// full there. The others follow its descriptions, with parameters of ours where it gives none.
var generators = []struct {
	name     string
	generate func(r *rand.Rand, n, dims int) []rtrees.Box
}{
	{"abs", absolute}, {"bit", bit}, {"dia", diagonal}, {"par", parcel}, {"ped", parcelEdges}, {"pha", parcelHaze}, {"uni", uniform},
}

// dither returns a uniform number between -intensity and intensity.
func dither(r *rand.Rand, intensity float64) float64 { return intensity * (2*r.Float64() - 1) }

func repeat(n int, box func(i int) rtrees.Box) []rtrees.Box {
	boxes := make([]rtrees.Box, n)
	for i := range boxes {
		boxes[i] = box(i)
	}
	return boxes
}

func points(n, dims int, coordinate func() float64) []rtrees.Box {
	return repeat(n, func(int) rtrees.Box {
		return rtrees.Point(vector(dims, func(int) float64 { return coordinate() })...)
	})
}

func shuffle(r *rand.Rand, boxes []rtrees.Box) []rtrees.Box {
	r.Shuffle(len(boxes), func(i, j int) { boxes[i], boxes[j] = boxes[j], boxes[i] })
	return boxes
}

func uniform(r *rand.Rand, n, dims int) []rtrees.Box { return points(n, dims, r.Float64) }

// absolute is a grid of cubes of density 0.7, slightly dithered, in row order.
func absolute(r *rand.Rand, n, dims int) []rtrees.Box {
	perSide := math.Ceil(math.Pow(float64(n), 1/float64(dims)) - 1e-9)
	side := math.Pow(0.7, 1/float64(dims)) / perSide
	return repeat(int(math.Round(math.Pow(perSide, float64(dims)))), func(i int) rtrees.Box {
		at := vector(dims, func(int) float64 {
			cell := i % int(perSide)
			i /= int(perSide)
			return (float64(cell) + 0.5 + dither(r, 0.05)) / perSide
		})
		return around(at, func(int) float64 { return side * (1 + dither(r, 0.05)) })
	})
}

// bit sets each binary digit of a coordinate with a low probability, which gives a power law.
func bit(r *rand.Rand, n, dims int) []rtrees.Box {
	return points(n, dims, func() (x float64) {
		for digit := 0.5; digit > 0x1p-50; digit /= 2 {
			if r.Float64() < 0.15 {
				x += digit
			}
		}
		return x
	})
}

// diagonal is cubes along the main diagonal, in order, dithered to overlap as in the paper's Table 1.
func diagonal(r *rand.Rand, n, dims int) []rtrees.Box {
	step := 1 / float64(n)
	return repeat(n, func(i int) rtrees.Box {
		at := vector(dims, func(int) float64 { return step * (float64(i) + dither(r, 1)) })
		return around(at, func(int) float64 { return step * (1.5 + dither(r, 0.5)) })
	})
}

// parcels splits the unit cube at random, axis after axis, into at least n parts in z-order.
func parcels(r *rand.Rand, n, dims int, unevenness float64) []rtrees.Box {
	parts := []rtrees.Box{{Min: make([]float64, dims), Max: slices.Repeat([]float64{1}, dims)}}
	for axis := 0; len(parts) < n; axis = (axis + 1) % dims {
		var halves []rtrees.Box
		for _, b := range parts {
			at := b.Min[axis] + (0.5+dither(r, unevenness/2))*(b.Max[axis]-b.Min[axis])
			below, above := rtrees.Box{Min: b.Min, Max: slices.Clone(b.Max)}, rtrees.Box{Min: slices.Clone(b.Min), Max: b.Max}
			below.Max[axis], above.Min[axis] = at, at
			halves = append(halves, below, above)
		}
		parts = halves
	}
	return parts
}

// parcel shrinks parcels to density 0.5 and displaces them, so that large ones cover small ones.
func parcel(r *rand.Rand, n, dims int) []rtrees.Box {
	parts, shrink := parcels(r, n, dims, 1), math.Pow(0.5, 1/float64(dims))
	return repeat(len(parts), func(i int) rtrees.Box {
		b, at := parts[i], centre(parts[i])
		for d := range at {
			at[d] += dither(r, 0.5) * (b.Max[d] - b.Min[d])
		}
		return around(at, func(d int) float64 { return shrink * (b.Max[d] - b.Min[d]) })
	})
}

// perCluster is the mean number of points made from one parcel.
const perCluster = 250

// parcelEdges is a thin stripe of points along one edge of each parcel, in random order.
func parcelEdges(r *rand.Rand, n, dims int) []rtrees.Box {
	var boxes []rtrees.Box
	thickness := 0.001 / math.Pow(perCluster, 1/float64(dims))
	for _, b := range parcels(r, n/perCluster, dims, 0.5) {
		along := r.IntN(dims)
		for range 1 + r.IntN(2*perCluster-1) {
			boxes = append(boxes, rtrees.Point(vector(dims, func(d int) float64 {
				share := dither(r, thickness)
				if d == along {
					share = r.Float64()
				}
				return b.Min[d] + share*(b.Max[d]-b.Min[d])
			})...))
		}
	}
	return shuffle(r, boxes)
}

// parcelHaze is an elliptic cloud of points in each parcel. All clouds grow outward together.
func parcelHaze(r *rand.Rand, n, dims int) []rtrees.Box {
	type drop struct {
		box    rtrees.Box
		radius float64
	}
	var drops []drop
	for _, b := range parcels(r, n/perCluster, dims, 0.5) {
		for range perCluster {
			at, radius := centre(b), 0.0
			for d := range at {
				offset := r.NormFloat64()
				at[d] += offset / 3 * (b.Max[d] - b.Min[d])
				radius += offset * offset
			}
			drops = append(drops, drop{rtrees.Point(at...), radius})
		}
	}
	slices.SortFunc(drops, func(a, b drop) int { return cmp.Compare(a.radius, b.radius) })
	return repeat(len(drops), func(i int) rtrees.Box { return drops[i].box })
}
