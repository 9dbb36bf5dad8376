package reshape

import (
	"errors"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/catalog"
)

// Leaders crash again and again, wake with old views, and are given splits, merges and moves at once.
func TestTheProtocolsKeepTheirInvariantsInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		w.crash = func(int) crashPoint {
			if rapid.IntRange(0, 5).Draw(t, "luck") < 5 {
				return noCrash
			}
			return rapid.SampledFrom(crashPoints).Draw(t, "crash")
		}
		for range 150 {
			g := w.groups[len(w.groups)-1-rapid.IntRange(0, len(w.groups)-1).Draw(t, "group")]
			switch event := rapid.IntRange(0, 15).Draw(t, "event"); {
			case event < 5:
				g.view = w.now()
				w.attempt(g)
			case event < 7:
				g.view = rapid.SampledFrom(w.views).Draw(t, "old view")
				w.attempt(g)
			case event < 9:
				w.reconcile()
			case event == 9:
				w.deliverLate()
			case event == 10 && (g.ID == 200 && len(w.now().Collection(collection).Ranges) == 1 && g.child == nil || !g.isRange && !g.Vacant):
				g.SplitDue = true
			case event == 11:
				w.proposeMerge()
			case event == 12:
				g.TooFullToMerge = true
			case event == 13:
				members := rapid.Permutation([]string{"a", "b", "c", "d"}).Draw(t, "members")
				w.beginMove(g.ID, members[0], members[1])
			case event == 14 && w.now().Move(g.ID) != nil:
				w.apply(catalog.Command{Abandon: w.now().Move(g.ID)})
			}
		}
		w.crash = func(int) crashPoint { return noCrash }
		w.settle()
		w.requireRest()
	})
}

func TestAnAttemptRepeatsNoStepAndNamesTheOneThatFailed(t *testing.T) {
	view := func() *catalog.View { return &catalog.View{} }
	always := func(*Attempt) Step { return ProposeSplit }
	calls := 0
	_, err := Run(view, always, func(*Attempt, Step) error {
		calls++
		return nil
	})
	if calls != 1 || err != nil {
		t.Errorf("got %d calls and %v, want 1 and no error", calls, err)
	}
	_, err = Run(view, always, func(*Attempt, Step) error { return errCrashed })
	if want := "committing the split: the leader crashed"; !errors.Is(err, errCrashed) || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}
