package consensus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func without(member string) []string {
	return slices.DeleteFunc(slices.Clone(members), func(m string) bool { return m == member })
}

func TestGroupsSurviveARestartOfAllNodes(t *testing.T) {
	f := newFixture(t)
	want := map[GroupID][]string{}
	for id := range GroupID(8) {
		f.create(id, members, "born")
		want[id] = f.write(id, members, numbered(id.String(), 3*int(id))...)
	}
	for _, m := range members {
		f.nodes[m].halt()
	}
	for _, m := range members {
		f.start(m)
	}
	for id, lines := range want {
		f.converge(id, lines, members...)
	}
}

// The group has one voter, which cannot lose the lead however slow the machine is. So no proposal may fail.
func TestEachProposalGetsItsOwnResult(t *testing.T) {
	const proposals = 300
	f := newFixture(t)
	f.createAlone(1)
	leader := f.leader(1, "a")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	commands := numbered(strings.Repeat("x", maxEntryBytes/20), proposals) // so that a queue fills several entries
	results := make([]string, proposals)
	testkit.OK(t, wait.FanOut(ctx, proposals, proposals, func(ctx context.Context, i int) error {
		result, err := leader.Propose(ctx, []byte(commands[i]))
		if err != nil {
			return fmt.Errorf("proposal %d: %w", i, err)
		}
		results[i] = string(result)
		return nil
	}))
	lines := leader.Machine().(*journal).read()
	if len(lines) != proposals {
		t.Fatalf("got %d commands applied, want %d", len(lines), proposals)
	}
	for i, got := range results {
		if want := fmt.Sprint(slices.Index(lines, commands[i]) + 1); got != want {
			t.Errorf("proposal %d: got %q, want %q", i, got, want)
		}
	}
}

func TestAProposalThatWasGivenUpIsNotAppended(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	f.leader(1, members...).propose([]*proposal{{ctx: ended, command: []byte("late"), done: make(chan struct{})}})
	if lines := f.write(1, members, "next"); slices.Contains(lines, "late") {
		t.Fatal(lines)
	}
}

func TestAnEmptyReplicaGetsTheStateThatTheGroupWasBornWith(t *testing.T) {
	f := newFixture(t)
	large := strings.Repeat("x", chunkBytes/2)
	f.create(1, without("c"), "born", large, large, large, large)
	testkit.OK(t, f.nodes["c"].Join(1, 0))
	f.converge(1, f.write(1, members, "later"), members...)
}

func TestAFollowerBehindTheTruncatedLogGetsASnapshot(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	behind, _ := f.nodes["c"].Group(1).log.LastIndex()
	f.nodes["c"].halt()
	f.write(1, without("c"), numbered("missed", 40)...)
	for _, m := range without("c") {
		testkit.Eventually(t, func() error {
			if first, _ := f.nodes[m].Group(1).log.FirstIndex(); first <= behind+5 {
				return errors.New("the log is not truncated")
			}
			return nil
		})
	}
	f.start("c")
	f.converge(1, f.write(1, members, "last"), members...)
	testkit.Eventually(t, func() error {
		if spaces := f.nodes["c"].state.Owners(spaceTag); len(spaces) != 1 {
			return fmt.Errorf("%d spaces remain", len(spaces))
		}
		return nil
	})
}

func TestAnIsolatedLeaderServesNoReadAndLosesItsUncommittedTail(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	old := f.leader(1, members...)
	name := old.host.config.Member
	f.link(name, (*testkit.Wire).Disconnect)
	for range 200 { // a log that runs past the snapshot it will be sent
		old.raft.Apply([]byte{entryVersion, 1, '!'}, 0)
	}
	f.write(1, without(name), numbered("kept", 30)...)
	if err := old.Read(t.Context()); fault.CodeOf(err) != fault.NotLeader {
		t.Fatalf("the old leader's read gave %v", err)
	}
	f.link(name, (*testkit.Wire).Mend)
	want := f.write(1, members, "healed")
	f.converge(1, want, members...)
	if slices.Contains(want, "!") {
		t.Fatal("an entry that no majority held was applied")
	}
}

func TestAReadNeedsAMajorityEvenBeforeTheLeaderStepsDown(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	leader := f.leader(1, members...)
	for _, m := range without(leader.host.config.Member) {
		testkit.OK(t, f.nodes[m].Remove(1))
	}
	if err := leader.Read(t.Context()); fault.CodeOf(err) != fault.NotLeader {
		t.Fatalf("got %v", err)
	}
}

func TestALeaderServesNoReadThatAFollowerIsAheadOf(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	leader := f.leader(1, members...)
	slow := leader.Machine().(*journal)
	slow.gate.Lock()
	defer slow.gate.Unlock()
	go leader.Propose(t.Context(), []byte("line")) //nolint:errcheck // the followers show its effect
	f.converge(1, []string{"line"}, without(leader.host.config.Member)...)
	ctx, cancel := context.WithTimeout(t.Context(), electionTimeout/2)
	defer cancel()
	if leader.Read(ctx) == nil {
		t.Fatal("the read passed")
	}
}

func TestARemovedReplicaStaysRemoved(t *testing.T) {
	f := newFixture(t)
	f.create(1, members, "born")
	f.converge(1, f.write(1, members, "line"), members...)
	c := f.nodes["c"]
	testkit.OK(t, c.Remove(1))
	c.halt()
	f.start("c")
	f.create(1, []string{"c"}, "born")
	testkit.OK(t, c.Join(1, 0))
	if _, err := c.Await(t.Context(), 1); fault.CodeOf(err) != fault.NoGroup {
		t.Fatalf("got %v", err)
	}
	testkit.Eventually(t, func() error {
		if len(c.logs.Groups())+len(c.state.Owners(spaceTag)) > 0 {
			return errors.New("its records remain")
		}
		return nil
	})
}

func TestAReplicaThatCannotApplyStopsAndTheGroupGoesOn(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, without(f.fragile), "poison", "after"), without(f.fragile)...)
	testkit.Eventually(t, func() error {
		if len(f.nodes[f.fragile].Halted()) == 0 {
			return errors.New("it has not halted")
		}
		return nil
	})
}

func TestAMemberThatComesBackTakesANewSeat(t *testing.T) {
	f := newFixture(t)
	f.create(1, members, "born")
	f.converge(1, f.write(1, members, "first"), members...)
	change := func(step func(leader *Group) error) {
		testkit.Eventually(t, func() error { return step(f.leader(1, members...)) })
	}
	change(func(g *Group) error {
		return g.RemoveSeat(t.Context(), Seat{Member: "a"}, func(string) bool { return true })
	})
	f.write(1, without("a"), numbered("missed", 20)...)

	// Its old replica still runs, as after a long partition.
	testkit.OK(t, f.nodes["a"].Join(1, 7))
	if _, err := f.nodes["a"].serveVote(t.Context(), &voteRequest{To: envelope{At: place{Group: 1}, From: "b", Term: 99}}); fault.CodeOf(err) != fault.NoGroup {
		t.Fatalf("the empty replica answered for its old seat: %v", err)
	}
	change(func(g *Group) error { return g.AddLearner(t.Context(), Seat{"a", 7}) })
	change(func(g *Group) error { return g.Promote(t.Context(), Seat{"a", 7}) })
	want := f.write(1, members, "back")
	f.converge(1, want, members...)
	for _, m := range []string{"a", "b"} {
		f.nodes[m].halt()
	}
	f.start("a")
	f.converge(1, f.write(1, without("b"), "with its vote"), without("b")...)
}

func TestAVoterThatMissedAMoveElectsTheNewOne(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	f.nodes["c"].halt()
	change := func(step func(leader *Group) error) {
		testkit.Eventually(t, func() error { return step(f.leader(1, "a", "b")) })
	}
	// b changes seats while c is away. A seat must leave before another of its member comes, so a alone carries the group between.
	change(func(g *Group) error { return g.RemoveSeat(t.Context(), Seat{Member: "c"}, nil) })
	change(func(g *Group) error {
		return g.RemoveSeat(t.Context(), Seat{Member: "b"}, func(string) bool { return true })
	})
	testkit.OK(t, f.nodes["b"].Join(1, 7))
	change(func(g *Group) error { return g.AddLearner(t.Context(), Seat{"b", 7}) })
	change(func(g *Group) error { return g.Promote(t.Context(), Seat{"b", 7}) })
	change(func(g *Group) error { return g.Promote(t.Context(), Seat{Member: "c"}) })
	want := f.write(1, []string{"a", "b"}, "moved")
	f.converge(1, want, "a", "b")
	f.nodes["a"].halt()
	f.start("c")
	f.converge(1, want, "c")
}

func TestHandOver(t *testing.T) {
	f := newSerialFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	old := f.leader(1, members...)
	followers := without(old.host.config.Member)
	// Without its timer a follower stands for election only when it is asked to.
	for _, m := range followers {
		stopTimer(t, f.nodes[m].Group(1))
	}
	refused, chosen := f.nodes[followers[0]], f.nodes[followers[1]]
	refusedWins, chosenWins := refused.Counts().Elections, chosen.Counts().Elections

	old.host.HandOver(t.Context(), func(member string) bool { return member == followers[1] })

	if old.raft.State() == raft.Leader {
		t.Fatal("the old leader still leads when HandOver returns")
	}
	testkit.Eventually(t, func() error {
		if got := chosen.Counts().Elections - chosenWins; got != 1 {
			return fmt.Errorf("the chosen follower won %d elections, want 1", got)
		}
		return nil
	})
	if got := refused.Counts().Elections - refusedWins; got != 0 {
		t.Errorf("the follower that was not acceptable won %d elections, want 0", got)
	}
}
