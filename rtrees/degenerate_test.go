package rtrees

import (
	"fmt"
	"math"
	"testing"
)

func forEachVariant(t *testing.T, test func(*testing.T, Variant)) {
	for _, v := range Variants() {
		t.Run(string(v), func(t *testing.T) { test(t, v) })
	}
}

// uncached stores a tree and reopens it such that every page read is a load.
func uncached(t failer, tree *Tree) (*Tree, *memStore) {
	store, o := newStore(), tree.cfg.Options
	o.Store, o.Cache = store, NewCache(0)
	return must(Open(o, store.finish(t, tree.Checkpoint()))), store
}

// Each layout defeats some naive tree, so that finding one item would scan most of it.
var layouts = map[string]func(s *source, i int) Box{
	"pile": func(*source, int) Box { return Point(0.5, 0.5) },
	"pile among others": func(s *source, i int) Box {
		return []Box{Point(0.5, 0.5), Point(s.point()...)}[i%2]
	},
	"others after a pile": func(s *source, i int) Box {
		return []Box{Point(0.5, 0.5), Point(s.point()...)}[2*i/degenerateItems]
	},
	"pile of boxes":   func(*source, int) Box { return cube(2, 0, 1) },
	"line":            func(s *source, _ int) Box { return Point(0, s.Float64()) },
	"sorted diagonal": func(_ *source, i int) Box { return Point(float64(i)/degenerateItems, float64(i)/degenerateItems) },
	"flat boxes":      func(s *source, _ int) Box { x := s.Float64(); return Box{[]float64{x, 0}, []float64{x + 1e-5, 0}} },
	"overflowing areas": func(s *source, _ int) Box {
		return Point(s.coordinate(0)*math.MaxFloat64, s.coordinate(1)*math.MaxFloat64)
	},
	"vanishing areas": func(s *source, _ int) Box { return Point(s.coordinate(0)*1e-200, s.coordinate(1)*1e-200) },
	"one far outlier": func(s *source, i int) Box {
		return []Box{Point(1e308, -1e308), Point(s.point()...)}[min(i, 1)]
	},
}

func TestDegenerateDataStaysLogarithmic(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		for name, layout := range layouts {
			src := newSource(1, uniform, 2, false)
			items := make([]Item, degenerateItems)
			for i := range items {
				items[i] = Item{ID: fmt.Sprint(i), Box: layout(src, i)}
			}
			if !v.TakesBoxes() && !items[0].Box.isPoint() {
				continue
			}
			o := Options{Dimensions: 2, Variant: v, Capacity: 10, Extent: cube(2, -1, 1)}
			for how, tree := range map[string]*Tree{"inserted": inserted(o, items), "packed": must(Pack(o, items))} {
				ok(t, tree.Snapshot().Check())
				tree, store := uncached(t, tree)
				snap, probes := tree.Snapshot(), 0
				for i := 0; i < len(items); i += 37 {
					if _, found, err := snap.Get(items[i].ID, items[i].Box); !found {
						t.Fatalf("%s, %s: item %d is lost: %v", name, how, i, err)
					}
					probes++
				}
				if loads := store.loads / probes; loads > 20+len(store.pages)/200 || tree.root.level > 8 {
					t.Errorf("%s, %s: Get loads %d of %d pages, on %d levels", name, how, loads, len(store.pages), tree.root.level+1)
				}
			}
		}
	})
}

func TestAFewItemsOfAPileNeedAFewPages(t *testing.T) {
	items := make([]Item, 5000)
	for i := range items {
		items[i] = Item{ID: fmt.Sprint(i), Box: Point(2.35, 48.85)}
	}
	forEachVariant(t, func(t *testing.T, v Variant) {
		snap := must(Pack(Options{Dimensions: 2, Variant: v, Extent: cube(2, 0, 90)}, items)).Snapshot()
		for _, metric := range []Metric{{}, {Radius: 1}} {
			var stats Stats
			sel, distance := Selection{Stats: &stats}, Distance(metric, 2.36, 48.8)
			take(t, snap.Nearest(background, sel, distance, inf), 10)
			take(t, snap.Top(background, sel, Score{{distance, Curve{{0, 1}, {1, 0}}, 1}}, -inf), 10)
			must(ClosestPairs(background, snap, snap, Pairing{Left: sel, Right: sel, Metric: metric}, 10, inf))
			if stats.Leaves > 10 {
				t.Errorf("%v: read %d leaves", metric, stats.Leaves)
			}
		}
	})
}

func TestTwinsAreDeletedOneAtATime(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		src := newSource(2, uniform, 2, v.TakesBoxes())
		items, twin := src.items(100), src.item()
		if v.TakesBoxes() {
			twin.Box = cube(2, -1, 1)
		}
		for i := range 30 {
			twin.Data = []byte{byte(i)}
			items = append(items, twin)
		}
		tree := inserted(src.options(v, 4), items)
		var deleted []Item
		for range 30 {
			it, _, err := tree.Delete(twin.ID, twin.Box)
			ok(t, err)
			ok(t, tree.Snapshot().Check())
			deleted = append(deleted, it)
		}
		sameSet(t, "deleted", mapped(deleted, spell), mapped(items[100:], spell))
		checkContents(t, tree.Snapshot(), items[:100])
	})
}
