package rtrees

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
)

func errorOf[T any](_ T, err error) error { return err }

func TestBadInputIsExplained(t *testing.T) {
	nan, origin := math.NaN(), Point(0, 0)
	tree := must(New(Options{Dimensions: 2, Measures: 1, Variant: RPlusPlus}))
	snap, cubes := tree.Snapshot(), must(New(Options{Dimensions: 3})).Snapshot()
	insert := func(b Box, measures ...float64) error { return tree.Insert(Item{ID: "a", Box: b, Measures: measures}) }
	search := func(sel Selection) error { return firstError(snap.Search(background, sel)) }
	nearest := func(term Term) error { return firstError(snap.Nearest(background, Selection{}, term, inf)) }
	top := func(s Score) error { return firstError(snap.Top(background, Selection{}, s, -inf)) }
	_, _, deleteErr := tree.Delete("a", Point(1))
	_, _, aggregateErr := snap.Aggregate(background, Selection{}, 1)
	for want, err := range map[string]error{
		"Dimensions is 33":             errorOf(New(Options{Dimensions: 33})),
		"Measures is -1":               errorOf(New(Options{Dimensions: 1, Measures: -1})),
		"Capacity is 3":                errorOf(New(Options{Dimensions: 1, Capacity: 3})),
		"MinFill is 32":                errorOf(New(Options{Dimensions: 1, MinFill: 32})),
		`unknown variant "kd"`:         errorOf(New(Options{Dimensions: 1, Variant: "kd"})),
		"needs an Extent":              errorOf(New(Options{Dimensions: 1, Variant: Hilbert})),
		`item "b": the corners have 2`: errorOf(Pack(Options{Dimensions: 1}, []Item{{ID: "b", Box: origin}})),
		"dimension 1 is NaN":           insert(Point(0, nan), 1),
		"dimension 0 is infinite":      insert(Point(inf, 0), 1),
		"Min 1 exceeds Max 0":          insert(cube(2, 1, 0), 1),
		"it has 0 measures":            insert(origin),
		"a measure is infinite":        insert(origin, inf),
		"takes only points":            insert(cube(2, 0, 1), 1),
		"have 1 and 1 coordinates":     deleteErr,
		"no measure 1":                 aggregateErr,
		"window 0":                     search(Window(Point(1))),
		"unknown relation":             search(Selection{Relation: 9}),
		"measure 0 has a NaN":          search(Selection{Measures: []MeasureRange{{0, Interval{nan, 1}}}}),
		"no dimension 2":               nearest(Dimension(2)),
		"no measure -1":                nearest(Measure(-1)),
		"the point of a distance":      nearest(Distance(Metric{}, 1)),
		"Radius is -1":                 nearest(Distance(Metric{Radius: -1}, 0, 0)),
		"not a longitude":              nearest(Distance(Metric{Radius: 1}, 0, 91)),
		"needs 2 dimensions":           firstError(Join(background, cubes, cubes, Pairing{Metric: Metric{Radius: 1}}, 0)),
		"limit of a ranked query":      firstError(snap.Nearest(background, Selection{}, Dimension(0), nan)),
		"cursor's coordinate":          firstError(snap.Ordered(background, Selection{}, &Cursor{First: nan})),
		"no preferences":               top(nil),
		"curve 0 has no points":        top(Score{{}}),
		"not finite and ascending":     top(Score{{Curve: Curve{{1, 0}, {0, 1}}}}),
		"overflow":                     top(Score{{Curve: Curve{{1, 1e300}}, Weight: 1e300}}),
		"at least one criterion":       errorOf(snap.Skyline(background, Selection{}, nil, nil)),
		"known vector 0":               errorOf(snap.Skyline(background, Selection{}, Criteria{{}}, [][]float64{{1, 2}})),
		"have 2 and 3 dimensions":      firstError(Join(background, snap, cubes, Pairing{}, 0)),
		"between pairs is -1":          firstError(Join(background, snap, snap, Pairing{}, -1)),
		"k is 0":                       errorOf(ClosestPairs(background, snap, snap, Pairing{}, 0, inf)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
	if count := tree.Snapshot().Summary().Count; count != 0 {
		t.Errorf("%d refused items went in", count)
	}
}

func TestCancellingStopsAQuerySoon(t *testing.T) {
	src := newSource(5, uniform, 2, false)
	snap := must(Pack(src.options(RRStar, 0), src.items(5000))).Snapshot()
	for name, query := range map[string]func(context.Context, Selection) error{
		"search":  func(ctx context.Context, sel Selection) error { return firstError(snap.Search(ctx, sel)) },
		"ordered": func(ctx context.Context, sel Selection) error { return firstError(snap.Ordered(ctx, sel, nil)) },
		"join": func(ctx context.Context, sel Selection) error {
			return firstError(Join(ctx, snap, snap, Pairing{Left: sel}, 1))
		},
	} {
		ctx, cancel := context.WithCancel(background)
		asked := 0
		err := query(ctx, Selection{Accept: func(Item) bool { cancel(); asked++; return false }})
		cancel()
		if !errors.Is(err, context.Canceled) || asked > 20 {
			t.Errorf("%s returned %v after %d items", name, err, asked)
		}
	}
}

func TestInsertCopiesTheItem(t *testing.T) {
	it := Item{ID: "a", Box: Point(1, 2), Measures: []float64{3}, Data: []byte("data")}
	tree, want := inserted(Options{Dimensions: 2, Measures: 1}, []Item{it}), spell(it)
	it.Box.Min[0], it.Measures[0], it.Data[0] = 9, 9, 9
	same(t, "items", mapped(must(tree.Snapshot().Items()), spell), []string{want})
}
