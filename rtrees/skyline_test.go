package rtrees

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// slope returns points near the plane on which the coordinates add up to a constant, so most are in the skyline.
// The coordinates are whole numbers, so many have equal sums, and some are equal.
func slope(n, dims, noise int) (items []Item, criteria Criteria) {
	random := rand.New(rand.NewPCG(uint64(n), uint64(dims)))
	for i := range n {
		point := make([]float64, dims)
		point[0] = float64(random.IntN(noise + 1))
		for d := 1; d < dims; d++ {
			point[d] = float64(random.IntN(n))
			point[0] -= point[d]
		}
		items = append(items, Item{ID: fmt.Sprint(i), Box: Point(point...)})
	}
	for d := range dims {
		criteria = append(criteria, Criterion{Term: Dimension(d)})
	}
	return items, criteria
}

func TestALargeSkylineAgreesWithAScan(t *testing.T) {
	for _, c := range []struct {
		dims, noise int
		offset      float64 // of the first coordinate: a large one hides the others in the sum
	}{{2, 0, 0}, {2, 3, 0}, {3, 200, 0}, {5, 1000, 0}, {3, 200, 1e19}} {
		items, criteria := slope(1500, c.dims, c.noise)
		for _, it := range items {
			it.Box.Min[0] += c.offset
		}
		var want []string
		for _, it := range items {
			if !slices.ContainsFunc(items, func(rival Item) bool { return criteria.Dominates(rival.Box.Min, it.Box.Min) }) {
				want = append(want, it.ID)
			}
		}
		snap := must(Pack(Options{Dimensions: c.dims}, items)).Snapshot()
		sameSet(t, fmt.Sprint(c), mapped(must(snap.Skyline(background, Selection{}, criteria, nil)), SkylineHit.ID), want)

		n := len(want)/2 + 1
		some := mapped(must(snap.SkylineUpTo(background, Selection{}, criteria, nil, n)), SkylineHit.ID)
		if len(some) != n || slices.ContainsFunc(some, func(id string) bool { return !slices.Contains(want, id) }) {
			t.Errorf("%v: got %d items, want %d, and all of them in the skyline", c, len(some), n)
		}
	}
}

func TestASkylineStopsAtItsLimit(t *testing.T) {
	const n = 5000
	items, criteria := slope(n, 2, 0)
	for _, it := range items {
		it.Box.Min[1] *= 2 // so that the sums differ
	}
	snap := must(Pack(Options{Dimensions: 2}, items)).Snapshot()
	var all, some Stats
	must(snap.Skyline(background, Selection{Stats: &all}, criteria, nil))
	must(snap.SkylineUpTo(background, Selection{Stats: &some}, criteria, nil, n/10))
	if some.Leaves > all.Leaves/2 {
		t.Errorf("a tenth of the skyline read %d leaves of %d, want under half", some.Leaves, all.Leaves)
	}
}

// BenchmarkLargeSkyline finds the skyline of a full shard whose points are all in it.
func BenchmarkLargeSkyline(b *testing.B) {
	for _, dims := range []int{2, 4} {
		items, criteria := slope(1<<16, dims, 0)
		snap := must(Pack(Options{Dimensions: dims}, items)).Snapshot()
		b.Run(fmt.Sprint(dims, "d"), func(b *testing.B) {
			for b.Loop() {
				must(snap.Skyline(background, Selection{}, criteria, nil))
			}
		})
	}
}
