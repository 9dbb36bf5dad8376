package rtrees

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestEuclideanDistanceAtEveryMagnitude(t *testing.T) {
	for _, unit := range []float64{1, 0x1p1020, 0x1p500, 0x1p-500, 0x1p-1070} {
		if got, _ := Distance(Metric{}, 0, unit).Value(Item{Box: Point(3*unit, -3*unit)}); got != 5*unit {
			t.Errorf("got %v, want %v", got, 5*unit)
		}
	}
}

func TestCurve(t *testing.T) {
	curve := Curve{{0, 0}, {2, 1}, {4, 1}, {4, 0.5}, {8, 0}}
	same(t, "memberships", mapped([]float64{-inf, 0, 1, 3, 4, 6, 9, inf}, curve.At), []float64{0, 0, 0.5, 1, 0.5, 0.25, 0, 0})
	if got := (Curve{{-math.MaxFloat64, 0}, {math.MaxFloat64, 1}}).At(0); got != 0.5 {
		t.Errorf("the middle of the widest curve is %v", got)
	}
}

func TestDominates(t *testing.T) {
	c := Criteria{{}, {Max: true}}
	rivals := [][]float64{{1, 5}, {2, 5}, {1, 4}, {0, 4}, {2, 6}}
	same(t, "dominated", mapped(rivals, func(v []float64) bool { return c.Dominates(rivals[0], v) }), []bool{false, true, true, false, false})
}

func TestBoundsHoldForEveryItemInside(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		kind := rapid.SampledFrom(append([]terrain{globe, globe}, terrains...)).Draw(t, "terrain")
		src := newSource(rapid.Uint64().Draw(t, "seed"), kind, 2, true)
		for range 30 {
			items := src.items(1 + src.IntN(3))
			summary := must(Pack(src.options(RRStar, 0), items)).Snapshot().Summary()
			box := summary.Box
			if src.IntN(4) == 0 {
				box.Max[src.IntN(2)] = inf
			}
			measures := mapped(summary.Measures, func(total Total) Interval {
				return []Interval{{1, 0}, {total.Min, total.Max}}[min(total.Count, 1)]
			})
			term, score := src.term(), src.score(items)
			criteria := Criteria{{term, true}, {src.term(), false}}
			values := term.Range(box, measures)
			bound, scored := score.Bound(box, measures)
			best, ranked := criteria.Best(box, measures)
			for _, it := range items {
				if v, has := term.Value(it); has && (v < values.Min || v > values.Max) {
					t.Fatalf("value %v is outside %v", v, values)
				}
				if v, has := score.Value(it); has && (!scored || v > bound) {
					t.Fatalf("score %v exceeds %v, %v", v, bound, scored)
				}
				if v, has := criteria.Values(it); has && (!ranked || v[0] > best[0] || v[1] < best[1]) {
					t.Fatalf("vector %v beats %v", v, best)
				}
			}
		}
	})
}

func TestQueriesPrune(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		src := newSource(6, uniform, 2, false)
		items := src.items(20000)
		for _, it := range items {
			it.Measures[0] = it.Box.Min[0]
		}
		snap := must(Pack(src.options(v, 32), items)).Snapshot()
		var stats Stats
		all := Selection{Stats: &stats}
		aggregate := func(sel Selection) {
			_, _, err := snap.Aggregate(background, sel, 1)
			ok(t, err)
		}
		reads := func(what string, most int) {
			if stats.Leaves > most || stats.Inner == 0 {
				t.Errorf("%s read %+v of 625 leaves", what, stats)
			}
			stats = Stats{}
		}
		aggregate(Selection{Windows: []Box{cube(2, -0.9, 0.9)}, Stats: &stats})
		reads("aggregate in a window", 150)
		aggregate(Selection{Measures: []MeasureRange{{0, Interval{0, inf}}}, Stats: &stats})
		reads("aggregate in a range", 60)
		aggregate(Selection{Classify: func(Box) Coverage { return Wholly }, Stats: &stats})
		reads("aggregate of accepted subtrees", 0)
		for _, metric := range []Metric{{}, {Radius: 1}} {
			distance := Distance(metric, 0.3, 0.3)
			take(t, snap.Nearest(background, all, distance, inf), 10)
			reads("nearest", 8)
			take(t, snap.Top(background, all, Score{{distance, Curve{{0, 1}, {3, 0}}, 1}}, -inf), 10)
			reads("top", 8)
		}
		must(snap.Skyline(background, all, Criteria{{Dimension(0), true}, {Dimension(1), false}}, nil))
		reads("skyline", 25)
		take(t, snap.Ordered(background, all, &Cursor{First: 0.3}), 10)
		reads("ordered", 60)
	})
}
