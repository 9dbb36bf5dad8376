package reshape

import (
	"slices"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
)

func (w *world) performMove(g *group, a *Attempt, step Step) *catalog.Command {
	move := a.Catalog.Move(g.ID)
	listed := w.now().Move(g.ID)
	w.require(listed != nil && listed.Generation == move.Generation, "group %d acts on a move that has ended", g.ID)
	seat := NewSeat(move)
	without := func(seats []consensus.Seat, member string) []consensus.Seat {
		return slices.DeleteFunc(slices.Clone(seats), func(s consensus.Seat) bool { return s.Member == member })
	}
	switch step {
	case AbandonMove:
		return &catalog.Command{Abandon: move}
	case EndMove:
		w.require(g.committed, "the catalog hears of seats of group %d that may not be committed", g.ID)
		return &catalog.Command{End: &catalog.Ending{Move: *move, Replicas: g.members()}}
	case CommitSeats:
		g.committed = true
		return nil
	case AddLearner:
		g.Learners, g.caughtUp = []consensus.Seat{seat}, true
	case Promote:
		w.require(g.caughtUp && slices.Contains(g.Learners, seat), "%v votes before it has caught up", seat)
		w.require(g.Alive(move.Remove) || !slices.Contains(g.members(), move.Remove), "%v votes beside the dead seat that it replaces", seat)
		g.Learners, g.Voters, g.caughtUp = nil, append(slices.Clone(g.Voters), seat), false
	case RemoveOld:
		g.Voters = without(g.Voters, move.Remove)
	case RemoveNew:
		g.Voters, g.Learners = without(g.Voters, move.Add), nil
	}
	g.committed = false
	w.require(CanSpare(g.members(), "", g.Alive), "most of the voters %v are dead", g.Voters)
	return nil
}

func (w *world) beginMove(id uint64, add, remove string) {
	w.apply(catalog.Command{Begin: []catalog.Move{{Group: id, Add: add, Remove: remove}}})
}

func wantVoters(id uint64, want ...string) func(*world) {
	return func(w *world) {
		got := w.group(id).members()
		w.require(slices.Equal(got, want), "got the voters %v, want %v", got, want)
	}
}

// abandonAfter begins to move the shard from a to d, and abandons that after so many steps.
func abandonAfter(steps int) func(*world) {
	return func(w *world) {
		w.beginMove(100, "d", "a")
		w.group(100).view = w.now()
		w.crash = func(before int) crashPoint {
			if before == steps {
				return crashBefore
			}
			return noCrash
		}
		w.attempt(w.group(100))
		w.apply(catalog.Command{Abandon: w.now().Move(100)})
	}
}

func TestReplicasMoveThroughAnyCrash(t *testing.T) {
	for name, s := range map[string]scenario{
		"a shard": {
			start: func(w *world) { w.beginMove(100, "d", "a") },
			steps: []Step{RefreshCatalog, AddLearner, Promote, RemoveOld, CommitSeats, EndMove},
			check: wantVoters(100, "b", "c", "d"),
		},
		"a range": {
			start: func(w *world) { w.beginMove(200, "d", "a") },
			steps: []Step{RefreshCatalog, AddLearner, Promote, RemoveOld, CommitSeats, EndMove},
			check: wantVoters(200, "b", "c", "d"),
		},
		"from a dead node": {
			start: func(w *world) {
				w.dead["a"] = true
				w.beginMove(100, "d", "a")
			},
			steps: []Step{RefreshCatalog, AddLearner, RemoveOld, Promote, CommitSeats, EndMove},
			check: wantVoters(100, "b", "c", "d"),
		},
		"only an addition": {
			start: func(w *world) { w.beginMove(100, "d", "") },
			steps: []Step{RefreshCatalog, AddLearner, Promote, CommitSeats, EndMove},
			check: wantVoters(100, "a", "b", "c", "d"),
		},
		"only a removal": {
			start: func(w *world) { w.beginMove(100, "", "a") },
			steps: []Step{RefreshCatalog, RemoveOld, CommitSeats, EndMove},
			check: wantVoters(100, "b", "c"),
		},
		"a removal that would cost the majority": {
			start: func(w *world) {
				w.dead["b"] = true
				w.beginMove(100, "", "a")
			},
			steps: []Step{RefreshCatalog, AbandonMove, RefreshCatalog, CommitSeats, EndMove},
			check: wantVoters(100, "a", "b", "c"),
		},
		"abandoned while learning": {
			start: abandonAfter(2),
			steps: []Step{RefreshCatalog, RemoveNew, CommitSeats, EndMove},
			check: wantVoters(100, "a", "b", "c"),
		},
		"abandoned once promoted": {
			start: abandonAfter(3),
			steps: []Step{RefreshCatalog, RemoveNew, CommitSeats, EndMove},
			check: wantVoters(100, "a", "b", "c"),
		},
		"abandoned once the old seat is gone": {
			start: abandonAfter(4),
			steps: []Step{RefreshCatalog, CommitSeats, EndMove},
			check: wantVoters(100, "b", "c", "d"),
		},
	} {
		t.Run(name, func(t *testing.T) { crashAtEveryStep(t, s) })
	}
}
