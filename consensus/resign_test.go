package consensus

import (
	"errors"
	"fmt"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// pretendStall lasts until the host next looks at its disk.
func (h *Host) pretendStall() { h.disk.stall.Store(new(errors.New("a stall"))) }

func (f *fixture) awaitResignation(g *Group) {
	testkit.Eventually(f.t, func() error {
		g.host.pretendStall()
		g.host.resignLeads() // a busy machine may make a peer's disk seem slow
		if g.leading() {
			return errors.New("it still leads")
		}
		return nil
	})
}

func TestALeaderThatResignsAnswersItsProposalsAndIsReplaced(t *testing.T) {
	f := newFixture(t)
	disks := f.slowDisks()
	f.create(1, members)
	f.write(1, members, "before")
	old := f.leader(1, members...)
	member := old.host.config.Member
	others := without(member)

	resume := disks[member].stall(t)
	outcome := make(chan error, 1)
	go func() {
		_, err := old.Propose(t.Context(), []byte("under way"))
		outcome <- err
	}()
	disks[member].awaitWaiters(t, 1)
	f.awaitResignation(old)

	if err := <-outcome; fault.CodeOf(err) != fault.Unknown {
		t.Errorf("the proposal under way: got %v, want an unknown outcome", err)
	}
	if _, err := old.Propose(t.Context(), []byte("late")); fault.CodeOf(err) != fault.NotLeader {
		t.Errorf("a later proposal: got %v, want NotLeader", err)
	}
	if err := old.Read(t.Context()); fault.CodeOf(err) != fault.NotLeader {
		t.Errorf("a read: got %v, want NotLeader", err)
	}
	if got := old.Leader(); got == member {
		t.Errorf("it still names itself as the leader")
	}
	lines := f.write(1, others, "after")
	resume()
	f.converge(1, lines, members...)
}

func TestALeaderResignsOnlyIfTheOthersMakeAMajorityOnQuickDisks(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.createAlone(2)
	g := f.leader(1, members...)
	others := without(g.seat.Member)
	if got := g.successors(others[:1]); got != nil {
		t.Errorf("with 1 quick peer: got the successors %v, want none", got)
	}
	if got := f.leader(2, "a").successors([]string{"b", "c"}); got != nil {
		t.Errorf("a lone voter: got the successors %v, want none", got)
	}

	f.nodes[others[0]].halt()
	testkit.Eventually(t, func() error {
		g.host.pretendStall()
		if got := g.host.quickPeers([]*Group{g}); len(got) != 1 || got[0] != others[1] {
			return fmt.Errorf("got the quick peers %v, want only %s", got, others[1])
		}
		return nil
	})
}

func TestALateNominationStartsNoElection(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	leader := f.leader(1, members...)
	term := leader.raft.CurrentTerm()
	late := leader.transport.envelope(leader.seat.id(), term-1)
	testkit.Must(leader.host.serveCampaign(t.Context(), &late))
	if !leader.leads(term) {
		t.Errorf("the leader of term %d is now a %v in term %d", term, leader.raft.State(), leader.raft.CurrentTerm())
	}
}
