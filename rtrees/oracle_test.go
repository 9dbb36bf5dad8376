package rtrees

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
)

// This file draws random queries and compares their answers with a scan.

var (
	background = context.Background()
	inf        = math.Inf(1)
)

func relates(b Box, rel Relation, w Box) bool {
	for d := range b.Min {
		holds := [...]bool{
			Intersects: b.Min[d] <= w.Max[d] && b.Max[d] >= w.Min[d],
			Within:     b.Min[d] >= w.Min[d] && b.Max[d] <= w.Max[d],
			Contains:   b.Min[d] <= w.Min[d] && b.Max[d] >= w.Max[d],
		}
		if !holds[rel] {
			return false
		}
	}
	return true
}

func scan(items []Item, sel Selection) []Item {
	return slices.DeleteFunc(slices.Clone(items), func(it Item) bool {
		return len(sel.Windows) > 0 && !slices.ContainsFunc(sel.Windows, func(w Box) bool { return relates(it.Box, sel.Relation, w) }) ||
			slices.ContainsFunc(sel.Measures, func(r MeasureRange) bool {
				return !(it.Measures[r.Measure] >= r.Min && it.Measures[r.Measure] <= r.Max)
			}) ||
			sel.Classify != nil && sel.Classify(it.Box) == Outside ||
			sel.Accept != nil && !sel.Accept(it)
	})
}

func (s *source) window(items []Item) Box {
	w := s.box(1)
	if len(items) > 0 && s.IntN(3) == 0 {
		b := items[s.IntN(len(items))].Box
		return []Box{b, Point(b.Min...), Point(b.Max...)}[s.IntN(3)]
	}
	for d := range s.dims {
		if s.IntN(s.dims+2) > 2 {
			w.Min[d] = -inf
		}
		if s.IntN(s.dims+2) > 2 {
			w.Max[d] = inf
		}
	}
	return w
}

func (s *source) selection(items []Item) Selection {
	sel := Selection{Relation: []Relation{Intersects, Intersects, Within, Contains}[s.IntN(4)]}
	for range []int{0, 0, 1, 1, 1, 2}[s.IntN(6)] {
		sel.Windows = append(sel.Windows, s.window(items))
	}
	if s.IntN(4) == 0 {
		sel.Measures = []MeasureRange{{s.IntN(2), Interval{[]float64{-inf, 2, 10}[s.IntN(3)], []float64{9, 60, inf}[s.IntN(3)]}}}
	}
	edge := s.coordinate(0)
	halfSpace := func(b Box) Coverage {
		switch {
		case b.Min[0] > edge:
			return Outside
		case b.Max[0] <= edge:
			return Wholly
		}
		return Partly
	}
	switch s.IntN(8) {
	case 0:
		sel.Classify = halfSpace
	case 1:
		sel.Classify, sel.Accept = halfSpace, func(it Item) bool { return it.Box.Max[0] <= edge }
	case 2:
		sel.Accept = func(it Item) bool { return len(it.Data) > 0 }
	}
	return sel
}

func (s *source) metric() Metric {
	if s.terrain == globe {
		return Metric{Radius: 6371008.8}
	}
	return Metric{}
}

func (s *source) term() Term {
	switch kind := s.IntN(5); kind {
	case 0:
		return Dimension(s.IntN(s.dims))
	case 1:
		return Measure(s.IntN(testMeasures))
	case 2:
		// As if each item were only the upper corner of its box.
		m, p := s.metric(), s.point()
		return Distance(m, p...).WithExact(func(it Item) float64 { return m.Between(Point(p...), Point(it.Box.Max...)) })
	}
	return Distance(s.metric(), s.point()...)
}

// typical returns a value that the term has for some item.
func (s *source) typical(term Term, items []Item) float64 {
	if len(items) > 0 {
		if value, has := term.Value(items[s.IntN(len(items))]); has {
			return min(value, math.MaxFloat64)
		}
	}
	return 1
}

func (s *source) score(items []Item) Score {
	score := make(Score, 1+s.IntN(3))
	for i := range score {
		p := Preference{Term: s.term(), Weight: float64(s.IntN(9)-3) / 3}
		for range 1 + s.IntN(4) {
			p.Curve = append(p.Curve, [2]float64{s.typical(p.Term, items), s.Float64()})
		}
		slices.SortStableFunc(p.Curve, func(a, b [2]float64) int { return cmp.Compare(a[0], b[0]) })
		score[i] = p
	}
	return score
}

func checkQueries(t failer, src *source, snap *Snapshot, items []Item) {
	t.Helper()
	for _, check := range []func(failer, *source, *Snapshot, Selection, []Item){
		checkSearch, checkAggregate, checkOrdered, checkNearest, checkTop, checkSkyline,
	} {
		sel := src.selection(items)
		check(t, src, snap, sel, scan(items, sel))
	}
}

func checkSearch(t failer, _ *source, snap *Snapshot, sel Selection, want []Item) {
	sameSet(t, "search", mapped(take(t, snap.Search(background, sel), -1), Hit.ID), mapped(want, itemID))
}

func checkAggregate(t failer, src *source, snap *Snapshot, sel Selection, items []Item) {
	measure := src.IntN(testMeasures+1) - 1
	count, got, err := snap.Aggregate(background, sel, measure)
	ok(t, err)
	checkTotal(t, count, got, items, measure)
}

func checkTotal(t failer, count int64, got Total, items []Item, measure int) {
	var values []float64
	for _, it := range items {
		if measure != NoMeasure && !math.IsNaN(it.Measures[measure]) {
			values = append(values, it.Measures[measure])
		}
	}
	var want Total
	if len(values) > 0 {
		want = Total{int64(len(values)), sum(values), slices.Min(values), slices.Max(values)}
	}
	if math.Abs(got.Sum-want.Sum) < 1e-6 {
		got.Sum = want.Sum
	}
	if count != int64(len(items)) || got != want {
		t.Fatalf("aggregate: got %d, %v; want %d, %v", count, got, len(items), want)
	}
}

func checkOrdered(t failer, src *source, snap *Snapshot, sel Selection, want []Item) {
	slices.SortFunc(want, func(a, b Item) int {
		return cmp.Or(cmp.Compare(a.Box.Min[0], b.Box.Min[0]), strings.Compare(a.ID, b.ID))
	})
	first := take(t, snap.Ordered(background, sel, nil), 1+src.IntN(40))
	if len(first) > 0 {
		last := first[len(first)-1]
		first = append(first, take(t, snap.Ordered(background, sel, &Cursor{last.Value, last.ID()}), -1)...)
	}
	same(t, "ordered", mapped(first, Hit.ID), mapped(want, itemID))
}

// checkRanking compares hits with the first k items by sign times value, up to a limit.
func checkRanking(t failer, what string, hits []Hit, items []Item, value func(Item) (float64, bool), sign, limit float64, k int) {
	values := map[string]float64{}
	var want []float64
	for _, it := range items {
		if v, has := value(it); has && sign*v <= sign*limit {
			values[it.ID], want = v, append(want, v)
		}
	}
	slices.SortFunc(want, func(a, b float64) int { return cmp.Compare(sign*a, sign*b) })
	same(t, what, mapped(hits, func(h Hit) float64 { return h.Value }), want[:min(k, len(want))])
	for _, h := range hits {
		if v, has := values[h.ID()]; !has || v != h.Value {
			t.Fatalf("%s: %s is repeated, is not selected, or has not the value %v", what, h.ID(), h.Value)
		}
		delete(values, h.ID())
	}
}

func checkNearest(t failer, src *source, snap *Snapshot, sel Selection, items []Item) {
	term, k := src.term(), []int{1, 10, 1000}[src.IntN(3)]
	limit := []float64{inf, src.typical(term, items)}[src.IntN(2)]
	checkRanking(t, "nearest", take(t, snap.Nearest(background, sel, term, limit), k), items, term.Value, 1, limit, k)
}

func checkTop(t failer, src *source, snap *Snapshot, sel Selection, items []Item) {
	score, k, minScore := src.score(items), []int{1, 10, 1000}[src.IntN(3)], -inf
	if len(items) > 0 && src.IntN(2) == 0 {
		minScore, _ = score.Value(items[0])
	}
	checkRanking(t, "top", take(t, snap.Top(background, sel, score, minScore), k), items, score.Value, -1, minScore, k)
}

func checkSkyline(t failer, src *source, snap *Snapshot, sel Selection, items []Item) {
	criteria := make(Criteria, 1+src.IntN(3))
	for j := range criteria {
		criteria[j] = Criterion{src.term(), src.IntN(2) == 0}
	}
	var known [][]float64
	if values, has := criteria.Values(src.item()); has && src.IntN(2) == 0 {
		known = append(known, values)
	}
	vectors, rivals := map[string][]float64{}, slices.Clone(known)
	for _, it := range items {
		if values, has := criteria.Values(it); has {
			vectors[it.ID], rivals = values, append(rivals, values)
		}
	}
	var want []string
	for id, values := range vectors {
		if !slices.ContainsFunc(rivals, func(rival []float64) bool { return criteria.Dominates(rival, values) }) {
			want = append(want, id)
		}
	}
	hits, err := snap.Skyline(background, sel, criteria, known)
	ok(t, err)
	sameSet(t, "skyline", mapped(hits, SkylineHit.ID), want)
	for _, h := range hits {
		same(t, "skyline values", h.Values, vectors[h.ID()])
	}
}

func checkContents(t failer, snap *Snapshot, items []Item) {
	t.Helper()
	ok(t, snap.Check())
	got, err := snap.Items()
	ok(t, err)
	sameSet(t, "items", mapped(got, spell), mapped(items, spell))
	summary := snap.Summary()
	for m, total := range summary.Measures {
		checkTotal(t, summary.Count, total, items, m)
	}
}
