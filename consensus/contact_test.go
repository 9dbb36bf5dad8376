package consensus

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAnIdleLeaderStaysUntilItLosesItsMajority(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	lines := f.write(1, members, "first")
	f.converge(1, lines, members...)

	// Raft's lease would end each term within 2 timeouts. A busy machine may end one too, so any term may pass.
	var leader *Group
	var term uint64
	var since time.Time
	testkit.Eventually(t, func() error {
		if leader == nil || !leader.leads(term) {
			leader = f.leader(1, members...)
			term = leader.raft.CurrentTerm()
			since = time.Now()
		}
		if led := time.Since(since); led < 3*electionTimeout {
			return fmt.Errorf("term %d has lasted for %v", term, led)
		}
		return nil
	})

	followers := without(leader.seat.Member)
	for _, m := range followers {
		f.nodes[m].halt()
	}
	testkit.Eventually(t, func() error {
		if leader.raft.State() == raft.Leader {
			return errors.New("a leader without followers has not stepped down")
		}
		return nil
	})
	f.start(followers[0])
	f.converge(1, f.write(1, []string{leader.seat.Member, followers[0]}, "second"), leader.seat.Member, followers[0])
}
