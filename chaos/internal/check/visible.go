package check

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

// A state is what one write left of an id. It may be seen from the call of that write until it is surely
// overwritten: when another write, begun after this one was acknowledged, is acknowledged too.
type state struct {
	history.Object
	from, until time.Duration
}

func byCall(a, b *history.Op) int { return cmp.Compare(a.Call, b.Call) }

// statesOf returns every state that an id may have had, in the order of their first instants.
func statesOf(ops []history.Op) []state {
	writes := map[string][]*history.Op{}
	for i := range ops {
		if op := &ops[i]; op.Writes() && (op.Outcome == history.OK || op.Outcome == history.Unknown) {
			writes[op.Object.ID] = append(writes[op.Object.ID], op)
		}
	}
	var all []state
	for _, ofID := range writes {
		all = append(all, statesOfID(ofID)...)
	}
	slices.SortFunc(all, func(a, b state) int { return cmp.Compare(a.from, b.from) })
	return all
}

func statesOfID(writes []*history.Op) []state {
	slices.SortFunc(writes, byCall)
	// firstAck[i] is the earliest acknowledgement among writes[i:].
	firstAck := make([]time.Duration, len(writes)+1)
	firstAck[len(writes)] = never
	for i, w := range slices.Backward(writes) {
		firstAck[i] = firstAck[i+1]
		if w.Outcome == history.OK {
			firstAck[i] = min(firstAck[i], w.Return)
		}
	}
	states := []state{{history.Object{ID: writes[0].Object.ID}, writes[0].Call, firstAck[0]}}
	var lastExists time.Duration
	for _, w := range writes {
		s := state{w.Object, w.Call, never}
		if w.Outcome == history.OK {
			s.until = firstAck[sort.Search(len(writes), func(i int) bool { return writes[i].Call > w.Return })]
		}
		states = append(states, s)
		if s.Exists() {
			lastExists = max(lastExists, s.until)
		}
	}
	for i := range states { // an id that is gone for good need not be carried along
		states[i].until = min(states[i].until, lastExists)
	}
	return states
}

// A world maps each id to the states in which one query may have met it.
type world map[string][]history.Object

// A sweep yields the worlds of queries that come in the order of their calls.
type sweep struct{ coming, current []state }

func (s *sweep) worldOf(query *history.Op) world {
	for len(s.coming) > 0 && s.coming[0].from <= query.Return {
		s.current = append(s.current, s.coming[0])
		s.coming = s.coming[1:]
	}
	s.current = slices.DeleteFunc(s.current, func(st state) bool { return st.until < query.Call })
	w := make(world, len(s.current))
	for _, st := range s.current {
		if st.from <= query.Return {
			w[st.ID] = append(w[st.ID], st.Object)
		}
	}
	return w
}

// lives returns how many objects an id may have been, since one that is deleted and written anew is two.
func lives(states []history.Object) int {
	gaps := 0
	for _, s := range states {
		if !s.Exists() {
			gaps++
		}
	}
	return min(gaps+1, len(states)-gaps)
}

func every(states []history.Object, test func(history.Object) bool) bool {
	return !slices.ContainsFunc(states, func(o history.Object) bool { return !test(o) })
}
