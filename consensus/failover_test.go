package consensus

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// stopTimer keeps a follower's Raft from ever noticing by itself that its leader is gone.
func stopTimer(t *testing.T, g *Group) {
	t.Helper()
	g.timer.mu.Lock()
	defer g.timer.mu.Unlock()
	g.timer.pinned = true
	raftprivate.SetTimers(g.raft, raftprivate.Never)
}

func TestOrphansElectALeaderWithoutRaftsTimer(t *testing.T) {
	for name, lose := range map[string]func(f *fixture, leader *Group){
		"the leader's process ends": func(f *fixture, leader *Group) { f.nodes[leader.seat.Member].halt() },
		"the leader falls silent":   func(_ *fixture, leader *Group) { leader.raft.Shutdown() },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.create(1, members)
			f.converge(1, f.write(1, members, "before"), members...)
			leader := f.leader(1, members...)
			heirs := without(leader.seat.Member)
			for _, m := range heirs {
				stopTimer(t, f.nodes[m].Group(1))
			}
			lose(f, leader)
			f.converge(1, f.write(1, heirs, "after"), heirs...)
		})
	}
}

func TestAnOrphanDoesNotDeposeALeaderThatOthersHear(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "line"), members...)
	leader := f.leader(1, members...)
	term := leader.Term()
	orphan := f.nodes[without(leader.seat.Member)[0]].Group(1)
	stopTimer(t, orphan)
	f.wires[[2]string{leader.seat.Member, orphan.seat.Member}].Disconnect()
	f.wires[[2]string{orphan.seat.Member, leader.seat.Member}].Disconnect()
	testkit.Eventually(t, func() error {
		if orphan.lostLeader(t.Context()) == "" {
			return errors.New("the follower is no orphan")
		}
		return nil
	})
	orphan.bid()
	if got := orphan.raft.CurrentTerm(); got != term || orphan.raft.State() != raft.Follower {
		t.Errorf("after its bid the orphan is a %v in term %d, want a follower in term %d", orphan.raft.State(), got, term)
	}
}

func TestEachHeirHasItsOwnTurnToBid(t *testing.T) {
	var voters []Seat
	for i := range 5 {
		voters = append(voters, Seat{Member: fmt.Sprint(i)})
	}
	firsts := map[int]bool{}
	for _, id := range []GroupID{0, 1, 2, 1<<64 - 1} {
		var turns []int
		for _, heir := range voters[1:] {
			turns = append(turns, turnToBid(id, voters, voters[0], heir))
		}
		if want := []int{0, 1, 2, 3}; !slices.Equal(slices.Sorted(slices.Values(turns)), want) {
			t.Errorf("group %s: got the turns %v, want %v in some order", id, turns, want)
		}
		firsts[slices.Index(turns, 0)] = true
	}
	if len(firsts) != 4 {
		t.Errorf("%d heirs bid first in some group, want all 4", len(firsts))
	}
}

func TestAGroupThatHasEndedElectsNoNewLeader(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "last"), members...)
	f.ended.Store(true)
	leader := f.leader(1, members...)
	term := leader.Term()
	testkit.OK(t, leader.host.Remove(1))
	removed := time.Now()

	heirs := without(leader.seat.Member)
	testkit.Eventually(t, func() error {
		if waited := time.Since(removed); waited < timerSilence+electionTimeout {
			return fmt.Errorf("only %v have passed", waited)
		}
		return nil
	})
	for _, m := range heirs {
		if got := f.nodes[m].Group(1).raft.CurrentTerm(); got != term {
			t.Errorf("%s is in term %d, want %d", m, got, term)
		}
	}
	f.ended.Store(false)
	f.write(1, heirs, "after all")
}
