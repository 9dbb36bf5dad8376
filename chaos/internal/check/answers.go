package check

import (
	"fmt"
	"math"
	"slices"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

// Answers checks that each answer to a query is one that the writes allow. Each id may be met in any
// state that it can have had during the query, whatever the states of the others, but in just one.
func Answers(ops []history.Op) (found []Violation) {
	var queries []*history.Op
	for i := range ops {
		if op := &ops[i]; op.Query != nil && op.Outcome == history.OK {
			queries = append(queries, op)
		}
	}
	slices.SortFunc(queries, byCall)
	s := sweep{coming: statesOf(ops)}
	for _, op := range queries {
		if err := s.worldOf(op).allows(op); err != nil {
			found = append(found, Violation{NameAnswers, op.Call, fmt.Sprintf("%s through router %d %v", op.Kind, op.Router+1, err)})
		}
	}
	return found
}

func (w world) allows(op *history.Op) error {
	q, a := op.Query, op.Answer
	switch op.Kind {
	case history.Aggregate:
		return w.allowsTotals(q, a)
	case history.Join:
		return w.allowsPairs(q, a.Pairs)
	case history.Nearest:
		return w.allowsRanking(q, a, q.Distance, 1)
	case history.Top:
		return w.allowsRanking(q, a, q.Score, -1)
	case history.Skyline:
		return w.allowsSkyline(q, a.Objects)
	case history.Pages:
		return w.allowsList(q, a.Objects, q.Matches, true)
	}
	return w.allowsList(q, a.Objects, q.Matches, false)
}

// allowsList checks that each object listed is real, matches and comes once, and that no id is left
// out that is due in all of its states. Across pages, an id that was written may come any number of times.
func (w world) allowsList(q *history.Query, list []history.Object, due func(history.Object) bool, paged bool) error {
	times := make(map[string]int, len(list))
	for _, o := range list {
		states := w[o.ID]
		times[o.ID]++
		switch {
		case !slices.Contains(states, o):
			return fmt.Errorf("returned %v, but that id could only be %v", o, states)
		case !q.Matches(o):
			return fmt.Errorf("returned %v, which does not match", o)
		case times[o.ID] > lives(states) && (!paged || len(states) == 1):
			return fmt.Errorf("returned %q twice; its states were %v", o.ID, states)
		}
	}
	for id, states := range w {
		if times[id] == 0 && every(states, due) && (!paged || len(states) == 1) {
			return fmt.Errorf("left out %q, whose states were %v", id, states)
		}
	}
	return nil
}

// slack allows for the rounding of a distance or score.
func slack(rank float64) float64 { return 1e-12 * max(1, math.Abs(rank)) }

// allowsRanking checks a list of the k best. The sign is 1 if a lower rank is better, and else -1.
func (w world) allowsRanking(q *history.Query, a *history.Answer, rank func(history.Object) float64, sign float64) error {
	if len(a.Objects) > q.K || len(a.Ranks) != len(a.Objects) {
		return fmt.Errorf("returned %d objects and %d ranks for k = %d", len(a.Objects), len(a.Ranks), q.K)
	}
	for i, o := range a.Objects {
		if want := rank(o); math.Abs(a.Ranks[i]-want) > slack(want) {
			return fmt.Errorf("ranked %v at %v, not %v", o, a.Ranks[i], want)
		}
		if i > 0 && sign*a.Ranks[i] < sign*a.Ranks[i-1] {
			return fmt.Errorf("is out of order at %q", o.ID)
		}
	}
	bar := math.Inf(1)
	if len(a.Objects) == q.K {
		last := a.Ranks[q.K-1]
		bar = sign*last - slack(last)
	}
	return w.allowsList(q, a.Objects, func(o history.Object) bool { return q.Matches(o) && sign*rank(o) < bar }, false)
}

func (w world) allowsSkyline(q *history.Query, list []history.Object) error {
	// A margin of 1 asks whether o is surely dominated, and -1 whether it may be, given the rounding.
	dominated := func(o history.Object, margin float64) bool {
		far := q.Distance(o)
		return slices.ContainsFunc(list, func(by history.Object) bool {
			near := q.Distance(by) + margin*slack(far)
			return by != o && by.Load >= o.Load && near < far || by.Load > o.Load && by.Box == o.Box
		})
	}
	for _, o := range list {
		if dominated(o, 1) {
			return fmt.Errorf("returned %v, which another result dominates", o)
		}
	}
	return w.allowsList(q, list, func(o history.Object) bool { return q.Matches(o) && !dominated(o, -1) }, false)
}

func (w world) allowsTotals(q *history.Query, a *history.Answer) error {
	var fewest, most, least, greatest float64
	minSeen, maxSeen := a.Count == 0, a.Count == 0
	for id, states := range w {
		low, high := math.Inf(1), 0.0
		for _, o := range states {
			if q.Matches(o) {
				low, high = min(low, o.Load), max(high, o.Load)
				minSeen = minSeen || o.Load == a.Min
				maxSeen = maxSeen || o.Load == a.Max
			}
		}
		if high > 0 {
			n := float64(lives(states))
			most += n
			greatest += n * high
		}
		if every(states, q.Matches) {
			fewest++
			least += low
			if a.Min > high || a.Max < low {
				return fmt.Errorf("has loads from %v to %v, which leaves out %q, whose states were %v", a.Min, a.Max, id, states)
			}
		}
	}
	switch {
	case a.Count < fewest || a.Count > most:
		return fmt.Errorf("counted %v, not from %v to %v", a.Count, fewest, most)
	case a.Sum < least || a.Sum > greatest:
		return fmt.Errorf("summed to %v, not from %v to %v", a.Sum, least, greatest)
	case !minSeen || !maxSeen:
		return fmt.Errorf("has loads from %v to %v, and no object had one of those", a.Min, a.Max)
	}
	return nil
}

func (w world) allowsPairs(q *history.Query, pairs [][2]string) error {
	joined := func(a, b history.Object) bool {
		return q.Matches(a) && q.Matches(b) && a.Box.Distance(b.Box) <= q.Within
	}
	times := make(map[[2]string]int, len(pairs))
	for _, pair := range pairs {
		left, right := w[pair[0]], w[pair[1]]
		possible := slices.ContainsFunc(left, func(a history.Object) bool {
			return slices.ContainsFunc(right, func(b history.Object) bool { return joined(a, b) })
		})
		times[pair]++
		if !possible || times[pair] > lives(left)*lives(right) {
			return fmt.Errorf("returned %q %d times; their states were %v and %v", pair, times[pair], left, right)
		}
	}
	var inside [][]history.Object
	for _, states := range w {
		if every(states, q.Matches) {
			inside = append(inside, states)
		}
	}
	for _, left := range inside {
		for _, right := range inside {
			due := every(left, func(a history.Object) bool {
				return every(right, func(b history.Object) bool { return joined(a, b) })
			})
			if pair := [2]string{left[0].ID, right[0].ID}; due && times[pair] == 0 {
				return fmt.Errorf("left out %q; their states were %v and %v", pair, left, right)
			}
		}
	}
	return nil
}
