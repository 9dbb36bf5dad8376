package check

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	h "github.com/orthant-db/orthant/chaos/internal/history"
)

func object(id string, serial int64, x, load float64) h.Object {
	return h.Object{ID: id, Serial: serial, Box: h.At(h.Point{x, 0}), Load: load}
}

func op(kind h.Kind, call, end time.Duration, outcome h.Outcome, o h.Object, version uint64) h.Op {
	return h.Op{Kind: kind, Call: call, Return: end, Outcome: outcome, Object: o, Version: version}
}

// judge wants no violation if want is empty, and else one that says it.
func judge(t *testing.T, name string, found []Violation, want string) {
	t.Helper()
	if (want == "") != (len(found) == 0) || want != "" && !strings.Contains(found[0].Detail, want) {
		t.Errorf("%s: got %v, want %q", name, found, want)
	}
}

func TestHistoriesOfOneID(t *testing.T) {
	none, one, two, three := h.Object{ID: "a"}, object("a", 1, 0, 1), object("a", 2, 0, 1), object("a", 3, 0, 1)
	putIf := func(serial int64, call time.Duration, outcome h.Outcome, o h.Object, version uint64) h.Op {
		put := op(h.Put, call, call+1, outcome, o, version)
		put.If = &serial
		return put
	}
	const no = "no order"
	// Each follows an acknowledged put of one, at version 10.
	for name, c := range map[string]struct {
		want string
		ops  []h.Op
	}{
		"a fresh read":                {"", []h.Op{op(h.Get, 2, 3, h.OK, one, 10)}},
		"a lost write":                {no, []h.Op{op(h.Get, 2, 3, h.Missing, none, 0)}},
		"a changed version":           {no, []h.Op{op(h.Get, 2, 3, h.OK, one, 11)}},
		"a changed field":             {"no write can have", []h.Op{op(h.Get, 2, 3, h.OK, object("a", 1, 5, 1), 10)}},
		"a version that falls":        {no, []h.Op{op(h.Put, 2, 3, h.OK, two, 9)}},
		"an old read during a write":  {"", []h.Op{op(h.Put, 2, 5, h.OK, two, 11), op(h.Get, 3, 4, h.OK, one, 10)}},
		"an old read after a write":   {no, []h.Op{op(h.Put, 2, 3, h.OK, two, 11), op(h.Get, 4, 5, h.OK, one, 10)}},
		"a refused write that shows":  {"no write can have", []h.Op{op(h.Put, 2, 3, h.Failed, two, 0), op(h.Get, 4, 5, h.OK, two, 11)}},
		"a deletion of nothing":       {no, []h.Op{op(h.Delete, 2, 3, h.OK, none, 11), op(h.Delete, 4, 5, h.OK, none, 12)}},
		"an unknown deletion":         {"", []h.Op{op(h.Delete, 2, 3, h.Unknown, none, 0), op(h.Get, 4, 5, h.Missing, none, 0)}},
		"a refusal without cause":     {no, []h.Op{putIf(1, 2, h.Unmet, two, 0)}},
		"one winner of a condition":   {"", []h.Op{putIf(1, 2, h.OK, two, 11), putIf(1, 2, h.Unmet, three, 0)}},
		"two winners of a condition":  {no, []h.Op{putIf(1, 2, h.OK, two, 11), putIf(1, 2, h.OK, three, 12)}},
		"an unknown write, unmet":     {no, []h.Op{putIf(0, 2, h.Unknown, two, 0), op(h.Get, 4, 5, h.OK, two, 11)}},
		"an unknown write lands late": {"", []h.Op{op(h.Put, 2, 3, h.Unknown, two, 0), op(h.Put, 4, 5, h.OK, three, 11), op(h.Get, 6, 7, h.OK, two, 12)}},
		"an unknown write lands twice": {no, []h.Op{
			op(h.Put, 2, 3, h.Unknown, two, 0), op(h.Get, 4, 5, h.OK, two, 11), op(h.Put, 6, 7, h.OK, three, 12), op(h.Get, 8, 9, h.OK, two, 13),
		}},
	} {
		found, _ := Linearizable(append(c.ops, op(h.Put, 0, 1, h.OK, one, 10)), time.Minute)
		judge(t, name, found, c.want)
	}
}

func TestASearchThatTimesOutFails(t *testing.T) {
	ops := []h.Op{op(h.Put, 0, 1, h.OK, object("a", 99, 0, 1), 1), op(h.Get, 4, 5, h.Missing, h.Object{ID: "a"}, 0)}
	for serial := range int64(40) {
		ops = append(ops, op(h.Put, 2, 3, h.Unknown, object("a", 1+serial, 0, 1), 0))
	}
	found, _ := Linearizable(ops, time.Millisecond)
	judge(t, "40 open writes", found, "timed out")
}

func TestAnswersDuringAMove(t *testing.T) {
	old, still, far := object("still", 1, 9, 9), object("still", 2, 1, 2), object("far", 3, 50, 8)
	before, after, gone := object("mover", 4, 2, 1), object("mover", 5, 60, 3), object("gone", 6, 0, 7)
	writes := []h.Op{
		op(h.Put, 0, 1, h.OK, old, 0), op(h.Put, 2, 3, h.OK, still, 0), op(h.Put, 0, 1, h.OK, far, 0),
		op(h.Put, 0, 1, h.OK, gone, 0), op(h.Delete, 2, 3, h.OK, h.Object{ID: "gone"}, 0),
		op(h.Put, 0, 1, h.OK, before, 0), op(h.Put, 4, 5, h.Unknown, after, 0),
		op(h.Put, 20, 21, h.OK, object("later", 7, 0, 1), 0),
	}
	list := func(objects ...h.Object) h.Answer { return h.Answer{Objects: objects} }
	ranked := func(rank func(h.Object) float64, objects ...h.Object) h.Answer {
		a := list(objects...)
		for _, o := range objects {
			a.Ranks = append(a.Ranks, rank(o))
		}
		return a
	}
	near := func(o h.Object) float64 { return o.Box.Min[0] }
	best := func(o h.Object) float64 { return 1 - near(o)/4096 + o.Load/h.MaxLoad }
	selves := [][2]string{{"still", "still"}, {"far", "far"}, {"mover", "mover"}}
	pairs := func(more ...[2]string) h.Answer { return h.Answer{Pairs: slices.Concat(selves, more)} }
	west := &h.Box{Max: h.Point{10, 0}}
	for name, c := range map[string]struct {
		kind   h.Kind
		query  h.Query
		answer h.Answer
		want   string
	}{
		"the old place":         {h.Search, h.Query{}, list(still, far, before), ""},
		"the new place":         {h.Search, h.Query{}, list(still, far, after), ""},
		"both places":           {h.Search, h.Query{}, list(still, far, before, after), "twice"},
		"neither place":         {h.Stream, h.Query{}, list(still, far), `left out "mover"`},
		"both across pages":     {h.Pages, h.Query{}, list(still, far, before, after), ""},
		"a page is repeated":    {h.Pages, h.Query{}, list(still, far, far), "twice"},
		"a page is skipped":     {h.Pages, h.Query{}, list(still), `left out "far"`},
		"moved out of a region": {h.Search, h.Query{Region: west}, list(still), ""},
		"outside a region":      {h.Search, h.Query{Region: west}, list(still, far), "does not match"},
		"an overwritten state":  {h.Search, h.Query{}, list(old, far, before), "could only be"},
		"a deleted object":      {h.Search, h.Query{}, list(still, far, before, gone), "could only be"},
		"nearest":               {h.Nearest, h.Query{K: 2}, ranked(near, still, far), ""},
		"not the nearest":       {h.Nearest, h.Query{K: 1}, ranked(near, before), `left out "still"`},
		"too few":               {h.Nearest, h.Query{K: 3}, ranked(near, still, far), `left out "mover"`},
		"out of order":          {h.Nearest, h.Query{K: 2}, ranked(near, far, still), "out of order"},
		"a wrong rank":          {h.Nearest, h.Query{K: 1}, ranked(best, still), "ranked"},
		"top":                   {h.Top, h.Query{K: 1}, ranked(best, still), ""},
		"not the top":           {h.Top, h.Query{K: 1}, ranked(best, far), `left out "still"`},
		"a skyline":             {h.Skyline, h.Query{}, list(still, far), ""},
		"a short skyline":       {h.Skyline, h.Query{}, list(still), `left out "far"`},
		"a long skyline":        {h.Skyline, h.Query{}, list(still, far, before), "dominates"},
		"totals":                {h.Aggregate, h.Query{}, h.Answer{Count: 3, Sum: 11, Min: 1, Max: 8}, ""},
		"counted twice":         {h.Aggregate, h.Query{}, h.Answer{Count: 4, Sum: 13, Min: 1, Max: 8}, "counted"},
		"not counted":           {h.Aggregate, h.Query{}, h.Answer{Count: 2, Sum: 11, Min: 2, Max: 8}, "counted"},
		"a wrong sum":           {h.Aggregate, h.Query{}, h.Answer{Count: 3, Sum: 14, Min: 1, Max: 8}, "summed"},
		"a low maximum":         {h.Aggregate, h.Query{}, h.Answer{Count: 3, Sum: 11, Min: 1, Max: 3}, `leaves out "far"`},
		"a stale maximum":       {h.Aggregate, h.Query{}, h.Answer{Count: 3, Sum: 11, Min: 1, Max: 9}, "no object had"},
		"a join":                {h.Join, h.Query{Within: 1.5}, pairs([2]string{"still", "mover"}), ""},
		"a pair twice":          {h.Join, h.Query{}, pairs(selves[0]), "2 times"},
		"a pair too far apart":  {h.Join, h.Query{}, pairs([2]string{"still", "far"}), "1 times"},
		"a pair left out":       {h.Join, h.Query{}, h.Answer{Pairs: selves[1:]}, `left out ["still" "still"]`},
	} {
		query := h.Op{Kind: c.kind, Call: 10, Return: 11, Outcome: h.OK, Query: &c.query, Answer: &c.answer}
		judge(t, name, Answers(append(slices.Clone(writes), query)), c.want)
	}
}

func TestRegionsMustTileThePlane(t *testing.T) {
	inf := math.Inf(1)
	west, east := h.Box{Min: h.Point{-inf, -inf}, Max: h.Point{0, inf}}, h.Box{Min: h.Point{0, -inf}, Max: h.Point{inf, inf}}
	corner := h.Box{Min: h.Point{0, 5}, Max: h.Point{inf, inf}}
	judge(t, "whole", Partition([]h.Box{west, east}), "")
	judge(t, "a gap", Partition([]h.Box{west, corner}), "of 0 shards")
	judge(t, "an overlap", Partition([]h.Box{west, east, corner}), "of 2 shards")
	judge(t, "none", Partition(nil), "of 0 shards")
}

func TestErrorsAndThinTraffic(t *testing.T) {
	failure := func(status int) []h.Op {
		return []h.Op{{Kind: h.Get, Call: 4, Return: 5, Outcome: h.Failed, Status: status}}
	}
	judge(t, "an outage", Errors(failure(503), nil), "")
	judge(t, "a 500", Errors(failure(500), []Span{{6, 7}}), "answered 500")
	judge(t, "a 500 from damage", Errors(failure(500), []Span{{3, 7}}), "")
	judge(t, "a 400", Errors(failure(400), []Span{{3, 7}}), "answered 400")
	judge(t, "in a rolling restart", Available(failure(503), []Span{{3, 7}}), "rolling restart")
	judge(t, "under way as one began", Available(failure(503), []Span{{5, 7}}), "rolling restart")
	judge(t, "before one", Available(failure(503), []Span{{6, 7}}), "")

	var enough []h.Op
	for _, kind := range slices.Repeat(h.Kinds, leastOfEachKind) {
		enough = append(enough, h.Op{Kind: kind, Outcome: h.OK})
	}
	judge(t, "enough", Traffic(enough), "")
	judge(t, "few puts", Traffic(enough[1:]), "kind put")
	judge(t, "mostly errors", Traffic(append(enough, slices.Repeat(failure(503), 200)...)), "were answered")
}
