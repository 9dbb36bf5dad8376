package rtrees

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// checkPairs compares a random join and closest-pairs query with nested loops.
func checkPairs(t failer, src *source, left, right *Snapshot, leftItems, rightItems []Item) {
	p := Pairing{Left: src.selection(leftItems), Right: src.selection(rightItems), Metric: src.metric()}
	if src.IntN(3) == 0 {
		p.Accept = func(a, b Item) bool { return a.ID < b.ID }
	}
	if src.IntN(3) == 0 {
		p.Exact = func(a, b Item) float64 { return p.Metric.Between(Point(a.Box.Min...), Point(b.Box.Max...)) }
	}
	type pair struct {
		left, right string
		distance    float64
	}
	var all []pair
	var distances []float64
	rightItems = scan(rightItems, p.Right)
	for _, a := range scan(leftItems, p.Left) {
		for _, b := range rightItems {
			if p.Accept != nil && !p.Accept(a, b) {
				continue
			}
			distance := p.Metric.Between(a.Box, b.Box)
			if p.Exact != nil {
				distance = max(distance, p.Exact(a, b))
			}
			all, distances = append(all, pair{a.ID, b.ID, distance}), append(distances, distance)
		}
	}
	slices.Sort(distances)
	reach := 0.0
	if len(all) > 0 && src.IntN(3) > 0 {
		reach = distances[src.IntN(min(len(all), 500))]
	}
	want := map[pair]bool{}
	for _, candidate := range all {
		if candidate.distance <= reach {
			want[candidate] = true
		}
	}
	within := len(want)
	for _, got := range take(t, Join(background, left, right, p, reach), -1) {
		found := pair{got.Left.ID(), got.Right.ID(), got.Distance}
		if !want[found] {
			t.Fatalf("join within %v: %v is repeated or wrong", reach, found)
		}
		delete(want, found)
	}
	if len(want) > 0 {
		t.Fatalf("join within %v missed %v", reach, want)
	}

	k := 1 + src.IntN(40)
	if src.IntN(2) == 0 {
		reach, within = inf, len(all)
	}
	closest, err := ClosestPairs(background, left, right, p, k, reach)
	ok(t, err)
	same(t, "closest pairs", mapped(closest, func(p Pair) float64 { return p.Distance }), distances[:min(k, within)])
}

func TestPairsOfDifferentTreesMatchNestedLoops(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		kind := rapid.SampledFrom(append([]terrain{globe, globe}, terrains...)).Draw(t, "terrain")
		src := newSource(rapid.Uint64().Draw(t, "seed"), kind, 2, false)
		var snaps [2]*Snapshot
		var items [2][]Item
		for side := range snaps {
			v := rapid.SampledFrom(Variants()).Draw(t, "variant")
			src.boxes = v.TakesBoxes() && rapid.Bool().Draw(t, "boxes")
			items[side] = src.items(src.IntN(150))
			snaps[side] = inserted(src.options(v, rapid.SampledFrom([]int{4, 9, 70}).Draw(t, "capacity")), items[side]).Snapshot()
		}
		for range 3 {
			checkPairs(t, src, snaps[0], snaps[1], items[0], items[1])
		}
	})
}

func TestClosestPairsOfDistantTreesReadFewPages(t *testing.T) {
	for _, metric := range []Metric{{}, {Radius: 1}} {
		t.Run(fmt.Sprint(metric), func(t *testing.T) {
			src := newSource(1, uniform, 2, false)
			near, far := src.items(20000), src.items(20000)
			for _, it := range far {
				it.Box.Min[0] += 10
			}
			var stats Stats
			p := Pairing{Left: Selection{Stats: &stats}, Right: Selection{Stats: &stats}, Metric: metric}
			o := src.options(RRStar, 32)
			pairs := must(ClosestPairs(background, must(Pack(o, near)).Snapshot(), must(Pack(o, far)).Snapshot(), p, 5, inf))
			if len(pairs) != 5 || stats.Leaves > 400 {
				t.Fatalf("found %d pairs in %d leaf reads, of %d pairs of leaves", len(pairs), stats.Leaves, 625*625)
			}
		})
	}
}
