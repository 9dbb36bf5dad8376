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
	known := places{}
	for _, op := range queries {
		if err := s.worldOf(op).allows(op.Kind, newQuestion(op.Query, known), op.Answer); err != nil {
			found = append(found, Violation{NameAnswers, op.Call, fmt.Sprintf("%s through router %d %v", op.Kind, op.Router+1, err)})
		}
	}
	return found
}

func (w world) allows(kind history.Kind, q *question, a *history.Answer) error {
	for _, o := range a.Objects {
		if !slices.Contains(w[o.ID], o) {
			return fmt.Errorf("returned %v, but that id could only be %v", o, w[o.ID])
		}
	}
	switch kind {
	case history.Aggregate:
		return w.allowsTotals(q, a)
	case history.Join:
		return w.allowsPairs(q, a.Pairs)
	case history.Nearest:
		return w.allowsRanking(q, a, q.byDistance())
	case history.Top:
		return w.allowsRanking(q, a, q.byScore())
	case history.Skyline:
		return w.allowsSkyline(q, a.Objects)
	case history.Backup:
		return w.allowsBackup(q, a.Objects)
	case history.Pages:
		return w.allowsList(q, a.Objects, q.matches, true)
	}
	return w.allowsList(q, a.Objects, q.matches, false)
}

// allowsList checks that each object listed matches and comes once, and that no id is left
// out that is due in all of its states. Across pages, an id that was written may come any number of times.
func (w world) allowsList(q *question, list []history.Object, due func(history.Object) bool, paged bool) error {
	times := make(map[string]int, len(list))
	for _, o := range list {
		states := w[o.ID]
		times[o.ID]++
		switch {
		case !q.matches(o):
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

// allowsBackup is stricter than allowsList: not even an id that was deleted and written anew may come twice.
func (w world) allowsBackup(q *question, list []history.Object) error {
	saved := make(map[string]bool, len(list))
	for _, o := range list {
		if saved[o.ID] {
			return fmt.Errorf("holds %q twice; its states were %v", o.ID, w[o.ID])
		}
		saved[o.ID] = true
	}
	return w.allowsList(q, list, q.matches, false)
}

// allowsRanking checks a list of the k best.
func (w world) allowsRanking(q *question, a *history.Answer, rank ranking) error {
	if len(a.Objects) > q.K || len(a.Ranks) != len(a.Objects) {
		return fmt.Errorf("returned %d objects and %d ranks for k = %d", len(a.Objects), len(a.Ranks), q.K)
	}
	for i, o := range a.Objects {
		if want := rank.of(o, q.distance(o)); math.Abs(a.Ranks[i]-want) > rank.slack(want) {
			return fmt.Errorf("ranked %v at %v, not %v", o, a.Ranks[i], want)
		}
		if i > 0 && rank.sign*a.Ranks[i] < rank.sign*a.Ranks[i-1] {
			return fmt.Errorf("is out of order at %q", o.ID)
		}
	}
	bar := math.Inf(1)
	if len(a.Objects) == q.K {
		last := a.Ranks[q.K-1]
		bar = rank.sign*last - rank.slack(last)
	}
	due := func(o history.Object) bool {
		return q.matches(o) && rank.sign*rank.of(o, q.leastDistance(o)) < bar && rank.sign*rank.of(o, q.distance(o)) < bar
	}
	return w.allowsList(q, a.Objects, due, false)
}

func (w world) allowsSkyline(q *question, list []history.Object) error {
	// dominated judges o as if it were at the distance far. A margin of 1 asks whether it is surely
	// dominated, and -1 whether it may be, given the rounding.
	dominated := func(o history.Object, far, margin float64) bool {
		return slices.ContainsFunc(list, func(by history.Object) bool {
			if by.Serial == o.Serial || by.Load < o.Load {
				return false
			}
			if q.distance(by)+margin*q.space.Tolerance(far) < far {
				return true
			}
			samePlace := by.Box == o.Box && by.Geometry == o.Geometry
			return by.Load > o.Load && (samePlace || q.point.Intersects(q.placeOf(by)))
		})
	}
	for _, o := range list {
		if dominated(o, q.distance(o), 1) {
			return fmt.Errorf("returned %v, which another result dominates", o)
		}
	}
	due := func(o history.Object) bool {
		return q.matches(o) && !dominated(o, q.leastDistance(o), -1) && !dominated(o, q.distance(o), -1)
	}
	return w.allowsList(q, list, due, false)
}

func (w world) allowsTotals(q *question, a *history.Answer) error {
	var fewest, most, least, greatest float64
	minSeen, maxSeen := a.Count == 0, a.Count == 0
	for id, states := range w {
		low, high := math.Inf(1), 0.0
		for _, o := range states {
			if q.matches(o) {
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
		if every(states, q.matches) {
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

func (w world) allowsPairs(q *question, pairs [][2]string) error {
	// A margin of 1 asks whether two objects may be joined, and -1 whether they surely are, given the rounding.
	joined := func(a, b history.Object, margin float64) bool {
		limit := q.Within + margin*q.space.Tolerance(q.Within)
		return q.matches(a) && q.matches(b) && q.space.Within(q.placeOf(a), q.placeOf(b), limit)
	}
	times := make(map[[2]string]int, len(pairs))
	for _, pair := range pairs {
		left, right := w[pair[0]], w[pair[1]]
		possible := slices.ContainsFunc(left, func(a history.Object) bool {
			return slices.ContainsFunc(right, func(b history.Object) bool { return joined(a, b, 1) })
		})
		times[pair]++
		if !possible || times[pair] > lives(left)*lives(right) {
			return fmt.Errorf("returned %q %d times; their states were %v and %v", pair, times[pair], left, right)
		}
	}
	var inside [][]history.Object
	for _, states := range w {
		if every(states, q.matches) {
			inside = append(inside, states)
		}
	}
	for _, left := range inside {
		for _, right := range inside {
			pair := [2]string{left[0].ID, right[0].ID}
			due := times[pair] == 0 && every(left, func(a history.Object) bool {
				return every(right, func(b history.Object) bool { return joined(a, b, -1) })
			})
			if due {
				return fmt.Errorf("left out %q; their states were %v and %v", pair, left, right)
			}
		}
	}
	return nil
}
