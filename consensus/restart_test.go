package consensus

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// awaitHalt waits until a member's only halted replica has failed so often in a row, for the injected error.
func (f *fixture) awaitHalt(member string, failures int) {
	f.t.Helper()
	testkit.Eventually(f.t, func() error {
		got := f.nodes[member].Halted()
		if len(got) != 1 || got[0].Failures < failures || !errors.Is(got[0].Cause, errInjected) {
			return fmt.Errorf("got the halts %v, want one after %d injected errors", got, failures)
		}
		return nil
	})
}

func (f *fixture) awaitWell(member string) {
	f.t.Helper()
	testkit.Eventually(f.t, func() error {
		n := f.nodes[member]
		if halted, damaged := n.Halted(), n.Damaged(); len(halted)+len(damaged) > 0 {
			return fmt.Errorf("got %v halted and %v damaged, want none", halted, damaged)
		}
		return nil
	})
}

func TestThePausesOfRestartsDoubleUntilACalm(t *testing.T) {
	policy := restartPolicy{firstPause: time.Second, longestPause: 3 * time.Second, calm: time.Minute, patience: 3}
	now := time.Now()
	var last *failure
	for i, step := range []struct {
		after, pause time.Duration
		lasting      bool
	}{
		{0, time.Second, false},
		{time.Second, 2 * time.Second, false},
		{59 * time.Second, 3 * time.Second, true},
		{time.Minute, time.Second, false},
	} {
		now = now.Add(step.after)
		last = policy.after(last, errInjected, now)
		if last.pause != step.pause || last.lasting != step.lasting {
			t.Errorf("failure %d: got a pause of %v and lasting = %v, want %v and %v", i+1, last.pause, last.lasting, step.pause, step.lasting)
		}
	}
}

func TestAHaltedReplicaComesBackOnceTheErrorHasPassed(t *testing.T) {
	for name, strike := range map[string]func(f *fixture, c *testNode){
		"in applying":     func(_ *fixture, c *testNode) { c.faults.apply.Store(true) },
		"in a checkpoint": func(_ *fixture, c *testNode) { c.faults.checkpoint.Store(true) },
		"in reading the log": func(_ *fixture, c *testNode) {
			c.faults.open.Store(true) // which keeps it halted
			stores := &guard{group: c.Group(1)}
			go stores.check(errInjected) //nolint:errcheck // it ends its goroutine
		},
		"in the start after a snapshot": func(f *fixture, c *testNode) {
			f.link("c", (*testkit.Wire).Disconnect)
			f.write(1, without("c"), numbered("missed", 20)...)
			c.faults.open.Store(true)
			f.link("c", (*testkit.Wire).Mend)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			c := f.nodes["c"]
			f.create(1, members)
			f.converge(1, f.write(1, members, "first"), members...)
			strike(f, c)
			f.write(1, without("c"), numbered("during", 6)...)
			f.awaitHalt("c", 2)
			c.faults.apply.Store(false)
			c.faults.checkpoint.Store(false)
			c.faults.open.Store(false)
			f.awaitWell("c")
			f.converge(1, f.write(1, members, "after"), members...)
		})
	}
}

func TestAHaltedReplicaVotesButDoesNotAnswer(t *testing.T) {
	f := newFixture(t)
	c := f.nodes["c"]
	c.restarts.firstPause = time.Hour
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	c.faults.apply.Store(true)
	f.converge(1, f.write(1, without("c"), "second"), "a", "b")
	f.awaitHalt("c", 1)
	if _, err := c.Await(t.Context(), 1); fault.CodeOf(err) != fault.Unavailable {
		t.Errorf("got %v, want it to be unavailable", err)
	}
	f.nodes["a"].halt()
	f.write(1, []string{"b"}, "with the halted one's vote")
}

// No replica is left to rebuild the others from, so giving up on them would end the group.
func TestReplicasThatKeepHaltingCountAsDamagedAndStillComeBack(t *testing.T) {
	f := newFixture(t)
	for _, n := range f.nodes {
		n.restarts.patience = 2
	}
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	for _, n := range f.nodes {
		n.faults.open.Store(true)
		n.Group(1).fsm.fail(errInjected)
	}
	for _, m := range members {
		f.awaitDamage(1, m)
	}
	for _, n := range f.nodes {
		n.faults.open.Store(false)
	}
	f.converge(1, f.write(1, members, "after"), members...)
	for _, m := range members {
		f.awaitWell(m)
	}
}

func TestACreateWhoseStartFailsIsFinishedLater(t *testing.T) {
	f := newFixture(t)
	a := f.nodes["a"]
	a.faults.open.Store(true)
	seed := Seed{Voters: []string{"a"}, Write: func(w *Writer) ([]byte, error) { return writeLines(w, []string{"born"}, 0) }}
	if err := a.Create(1, seed); !errors.Is(err, errInjected) {
		t.Fatalf("got %v, want the injected error", err)
	}
	f.awaitHalt("a", 1)
	a.faults.open.Store(false)
	f.converge(1, []string{"born"}, "a")
	f.awaitWell("a")
}

func TestAFailedCreateIsHeldBackAndLeavesNothing(t *testing.T) {
	f := newFixture(t)
	a := f.nodes["a"]
	a.restarts.firstPause = time.Hour
	tries := 0
	seed := Seed{Voters: []string{"a"}, Write: func(w *Writer) ([]byte, error) {
		tries++
		testkit.Must(writeLines(w, []string{"half"}, 0))
		return nil, errors.Join(w.batch.Commit(), errInjected)
	}}
	for range 2 {
		if err := a.Create(1, seed); !errors.Is(err, errInjected) {
			t.Fatalf("got %v, want the injected error", err)
		}
	}
	if tries != 1 {
		t.Errorf("got %d tries within the pause, want 1", tries)
	}
	f.awaitHalt("a", 1)
	testkit.OK(t, a.Remove(1))

	a.restarts.firstPause = time.Millisecond
	a.restarts.lapse = time.Millisecond
	if err := a.Create(2, seed); !errors.Is(err, errInjected) || slices.Contains(a.Tombstones(), 2) {
		t.Fatalf("got %v, want the injected error and no tombstone", err)
	}
	f.awaitEmpty("a")
}

// A seed comes from a parent on the same node, and may fail for as long as that is damaged.
func TestAFailedCreateDoesNotHoldBackAJoin(t *testing.T) {
	f := newFixture(t)
	c := f.nodes["c"]
	c.restarts.firstPause = time.Hour
	seed := Seed{Voters: members, Write: func(w *Writer) ([]byte, error) { return writeLines(w, []string{"born"}, 0) }}
	for _, m := range without("c") {
		testkit.OK(t, f.nodes[m].Create(1, seed))
	}
	seed.Write = func(*Writer) ([]byte, error) { return nil, errInjected }
	if err := c.Create(1, seed); !errors.Is(err, errInjected) {
		t.Fatalf("got %v, want the injected error", err)
	}
	testkit.OK(t, c.Join(1, 0))
	f.converge(1, []string{"born"}, members...)
	f.awaitWell("c")
}
