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
	maxEffects = 1 << 15 // kept for each range
	// Past this many effects it is cheaper to have the router settle than to examine each.
	maxExamined = 512
	// Effects are kept through shortHistory calls of KeepHistory, which a leader makes once a second. After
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

// A track is a mark with the recent effects that led to it. Effects are not replicated: a replica that
// lacks them says so, and the query runs again.
type track struct {
	mark
	effects   []effect // all those after forgotten; views share the slice, so it is only appended to
	forgotten uint64
	aging     [longHistory]uint64 // Applied at the last calls of KeepHistory, the latest first
}

// An effect is what one change did here. before or after is nil where the shard did not hold the object.
type effect struct {
	seq           uint64
	before, after *rtrees.Item
	crossing      bool
}

// record advances the mark by an effect, and adds the effect to the history if keep is set.
func (t *track) record(e effect, keep bool) {
	t.Applied = e.seq
	if e.crossing {
		t.Crossed = e.seq
	}
	if !keep {
		t.forget(e.seq)
		return
	}
	t.effects = append(t.effects, e)
	if len(t.effects) > maxEffects {
		t.forget(t.effects[maxEffects/2].seq)
	}
}

func (t *track) forget(through uint64) {
	if through > t.forgotten {
		t.effects = append([]effect(nil), t.after(through)...) // a copy, so that the older effects can be freed
		t.forgotten = through
	}
}

func (t *track) after(seq uint64) []effect {
	first := sort.Search(len(t.effects), func(i int) bool { return t.effects[i].seq > seq })
	return t.effects[first:]
}

// KeepHistory says whether to keep effects, which only a leader has use for. Each call also forgets the
// oldest effects.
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
		// A range that the floor lacks has split off since. Say that an object crossed to here by a change of
		// the parent range, and then moved within this shard by a change of the child. The child's track has
		// no crossing, yet that move may matter. So after any crossing, all effects of such a range count.
		_, known := floor[t.Range]
		follows := test != nil && !known
		if t.Crossed <= floor[t.Range] && !follows {
			continue
		}
		effects := t.after(floor[t.Range])
		if t.forgotten > floor[t.Range] || len(effects) > maxExamined {
			return true
		}
		if test == nil {
			test = matters()
		}
		// An object may have crossed to a place that the query ignores, and then moved within the shard
		// to one that it does not. So every effect from the first crossing on counts.
		if !follows {
			firstCrossing := slices.IndexFunc(effects, func(e effect) bool { return e.crossing })
			effects = effects[firstCrossing:]
		}
		for _, e := range effects {
			if e.before != nil && test(*e.before) || e.after != nil && test(*e.after) {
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
		for _, e := range slices.Backward(t.after(cut[t.Range])) {
			if scratch == nil {
				scratch = v.Tree.Fork()
			}
			if err := e.undo(scratch); err != nil {
				return false, err
			}
		}
	}
	if scratch != nil {
		v.Tree = scratch.Snapshot()
	}
	return true, nil
}

func (e effect) undo(tree *rtrees.Tree) error {
	if e.after != nil {
		if _, _, err := tree.Delete(e.after.ID, e.after.Box); err != nil {
			return err
		}
	}
	if e.before != nil {
		return tree.Insert(*e.before)
	}
	return nil
}
