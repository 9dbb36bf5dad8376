package shard

import (
	"slices"
	"sort"
	"time"

	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/rtrees"
)

// This file is a shard's side of counting a moving object exactly once: it keeps what recent changes did,
// so that it can report a crossing (Unsettled) or undo changes (Rewind). internal/router/cut.go describes
// the whole protocol.

const (
	maxSteps = 1 << 15 // kept for each range
	// Past this many steps it is cheaper to have the router settle than to examine each.
	maxExamined = 512
	// Steps are kept through shortHistory calls of KeepHistory, which a leader makes once a second. After
	// a query has needed older ones, they are kept through longHistory calls, for the time lateFor.
	shortHistory = 2
	longHistory  = 12
	lateFor      = 30 * time.Second
)

// A mark is how far a shard has got in one directory range's changes.
type mark struct {
	Range   uint64 `msgpack:"range"`
	Applied uint64 `msgpack:"applied"`
	// Crossed is the last crossing: a change that also concerned another shard.
	Crossed uint64 `msgpack:"crossed"`
}

// A track is a mark with the recent steps that led to it. Steps are not replicated: a replica that
// lacks them says so, and the query runs again.
type track struct {
	mark
	steps     []step // all those after forgotten; views share the slice, so it is only appended to
	forgotten uint64
	aging     [longHistory]uint64 // Applied at the last calls of KeepHistory, the latest first
}

// A step is what one change did here. before or after is nil where the shard did not hold the object.
type step struct {
	seq           uint64
	before, after *rtrees.Item
	crossing      bool
}

// growth returns the bytes of data that the step added.
func (s step) growth() (bytes int64) {
	if s.after != nil {
		bytes += int64(len(s.after.Data))
	}
	if s.before != nil {
		bytes -= int64(len(s.before.Data))
	}
	return bytes
}

// record advances the mark by a step, and adds the step to the history if keep is set.
func (t *track) record(s step, keep bool) {
	t.Applied = s.seq
	if s.crossing {
		t.Crossed = s.seq
	}
	if !keep {
		t.forget(s.seq)
		return
	}
	t.steps = append(t.steps, s)
	if len(t.steps) > maxSteps {
		t.forget(t.steps[maxSteps/2].seq)
	}
}

func (t *track) forget(through uint64) {
	if through > t.forgotten {
		t.steps = append([]step(nil), t.after(through)...) // a copy, so that the older steps can be freed
		t.forgotten = through
	}
}

func (t *track) after(seq uint64) []step {
	first := sort.Search(len(t.steps), func(i int) bool { return t.steps[i].seq > seq })
	return t.steps[first:]
}

// KeepHistory says whether to keep steps, which only a leader has use for. Each call also forgets the
// oldest steps.
func (m *Machine) KeepHistory(on bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.keepsHistory = on
	calls := shortHistory
	if m.late.holds() {
		calls = longHistory
	}
	for i := range m.tracks {
		t := &m.tracks[i]
		t.forget(t.aging[calls-1])
		if !on {
			t.forget(t.Applied)
		}
		copy(t.aging[1:], t.aging[:])
		t.aging[0] = t.Applied
	}
	m.viewMu.Lock()
	defer m.viewMu.Unlock()
	m.view.tracks = slices.Clone(m.tracks)
}

// Unsettled reports whether an answer from this view may hold one half of a crossing. Every change
// up to floor had reached all its shards before the query began. matters is called at most once,
// and gives a test of whether an object bears on the answer.
func (v *View) Unsettled(floor change.Cut, matters func() func(rtrees.Item) bool) bool {
	var test func(rtrees.Item) bool
	for i := range v.tracks {
		t := &v.tracks[i]
		// A range that the floor lacks may have split off since, taking the id of an object whose crossing
		// is in an earlier track. So once a crossing has been met, all steps of such a range count.
		_, known := floor[t.Range]
		follows := test != nil && !known
		if t.Crossed <= floor[t.Range] && !follows {
			continue
		}
		steps := t.after(floor[t.Range])
		if t.forgotten > floor[t.Range] || len(steps) > maxExamined {
			return true
		}
		if test == nil {
			test = matters()
		}
		// An object may have crossed to a place that the query ignores, and then moved within the shard
		// to one that it does not. So every step from the first crossing on counts.
		if !follows {
			firstCrossing := slices.IndexFunc(steps, func(s step) bool { return s.crossing })
			steps = steps[firstCrossing:]
		}
		for _, s := range steps {
			if s.before != nil && test(*s.before) || s.after != nil && test(*s.after) {
				return true
			}
		}
	}
	return false
}

// Rewind takes back, in this view alone, the changes after a cut. It reports false if the history
// does not reach back that far.
func (v *View) Rewind(cut change.Cut) (bool, error) {
	var scratch *rtrees.Tree
	// Later changes must be undone first. A child range's changes of an object follow its parent's, and so
	// does its track.
	for _, t := range slices.Backward(v.tracks) {
		if t.aging[shortHistory-1] > cut[t.Range] {
			v.machine.late.renew(lateFor)
		}
		if t.forgotten > cut[t.Range] {
			return false, nil
		}
		for _, s := range slices.Backward(t.after(cut[t.Range])) {
			if scratch == nil {
				scratch = v.Tree.Fork()
			}
			if err := s.undo(scratch); err != nil {
				return false, err
			}
		}
	}
	if scratch != nil {
		v.Tree = scratch.Snapshot()
	}
	return true, nil
}

func (s step) undo(tree *rtrees.Tree) error {
	if s.after != nil {
		if _, _, err := tree.Delete(s.after.ID, s.after.Box); err != nil {
			return err
		}
	}
	if s.before != nil {
		return tree.Insert(*s.before)
	}
	return nil
}
