package consensus

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestHandOversToADeadVoterLeaveTheGroupWorking(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.write(1, members, "first")
	absent := without(f.leader(1, members...).seat.Member)[0]
	f.nodes[absent].halt()
	f.write(1, without(absent), "missed")
	handOver := func() { f.leader(1, members...).HandOver(t.Context(), func(m string) bool { return m == absent }) }
	for range 3 {
		handOver()
	}
	f.write(1, without(absent), "after")

	f.start(absent)
	testkit.Eventually(t, func() error {
		handOver()
		if f.leader(1, members...).seat.Member != absent {
			return errors.New("it has not taken the lead")
		}
		return nil
	})
}

func TestALeaderMayDieWhileItRemovesAVoter(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	leader := f.leader(1, members...)
	others := without(leader.seat.Member)
	f.nodes[others[0]].halt()
	if err := leader.RemoveSeat(t.Context(), Seat{Member: others[1]}, nil); err == nil || leader.raft.State() == raft.Leader {
		t.Fatalf("without a majority, the removal gave %v, want an error and a step down", err)
	}
	f.nodes[leader.seat.Member].halt()
	f.start(others[0])
	f.write(1, others, "after")
}
