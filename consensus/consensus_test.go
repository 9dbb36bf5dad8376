package consensus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/fault"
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

func TestEachProposalGetsItsOwnResult(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	leader := f.leader(1, members...)
	results := make([]string, 300)
	var proposing sync.WaitGroup
	for i := range results {
		proposing.Go(func() {
			result, _ := leader.Propose(t.Context(), fmt.Append(nil, "line", i))
			results[i] = string(result)
		})
	}
	proposing.Wait()
	lines, answered := f.write(1, members), 0
	for i, result := range results {
		if want := fmt.Sprint(slices.Index(lines, fmt.Sprint("line", i)) + 1); result == want {
			answered++
		} else if result != "" {
			t.Errorf("proposal %d got %q, want %q", i, result, want)
		}
	}
	if answered == 0 {
		t.Error("no proposal was answered")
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

func TestAFollowerBehindTheCutLogGetsASnapshot(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	behind, _ := f.nodes["c"].Group(1).log.LastIndex()
	f.nodes["c"].halt()
	f.write(1, without("c"), numbered("missed", 40)...)
	for _, m := range without("c") {
		testkit.Eventually(t, func() error {
			if first, _ := f.nodes[m].Group(1).log.FirstIndex(); first <= behind+5 {
				return errors.New("the log is not cut")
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

func TestACutOffLeaderServesNoReadAndLosesItsUncommittedTail(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	old := f.leader(1, members...)
	name := old.host.config.Member
	f.link(name, (*testkit.Wire).Cut)
	for range 200 { // a log that runs past the snapshot it will be sent
		old.raft.Apply([]byte{entryVersion, 1, '!'}, 0)
	}
	f.write(1, without(name), numbered("kept", 30)...)
	if err := old.Read(t.Context()); fault.CodeOf(err) != fault.NotLeader {
		t.Fatalf("the old leader's read gave %v", err)
	}
	f.link(name, (*testkit.Wire).Mend)
	want := f.write(1, members, "healed")
	if f.converge(1, want, members...); slices.Contains(want, "!") {
		t.Fatal("an entry that no majority held was applied")
	}
}

func TestAReadNeedsAMajorityEvenWithinTheLease(t *testing.T) {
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
		if f.nodes[f.fragile].Group(1) != nil {
			return errors.New("it still runs")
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
	f := newFixture(t)
	f.create(1, members)
	old := f.leader(1, members...).host
	old.HandOver(context.Background(), func(string) bool { return true })
	f.leader(1, without(old.config.Member)...)
}

func TestAppendsSkipWhatACheckpointCovers(t *testing.T) {
	for _, c := range []struct{ checkpoint, wantPrev, wantEntries, wantCommit uint64 }{
		{19, 20, 3, 23}, {20, 0, 3, 23}, {22, 0, 1, 23}, {23, 0, 0, 0}, {40, 0, 0, 0},
	} {
		args := &raft.AppendEntriesRequest{PrevLogEntry: 20, LeaderCommitIndex: 23, Entries: []*raft.Log{{Index: 21}, {Index: 22}, {Index: 23}}}
		skipCheckpointed(args, c.checkpoint)
		if args.PrevLogEntry != c.wantPrev || uint64(len(args.Entries)) != c.wantEntries || args.LeaderCommitIndex != c.wantCommit {
			t.Errorf("%+v: got %+v", c, args)
		}
	}
}
