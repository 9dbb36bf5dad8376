package consensus

import (
	"errors"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAnIdleAppendIsSparedOnlyIfItIsNoNewsToALivingFollower(t *testing.T) {
	var f followers
	now, told := time.Now(), progress{term: 2, matched: 9, commit: 8}
	if f.told("a", told); f.knows("a", told, now) {
		t.Error("it has taken no heartbeat")
	}
	f.beaten("a", now)
	if !f.knows("a", told, now) || f.knows("a", told, now.Add(electionTimeout)) || f.knows("a", progress{2, 9, 9}, now) || f.knows("a", progress{3, 9, 8}, now) {
		t.Errorf("%+v", f.byID["a"])
	}
}

func TestAFollowerThatRestartsInAnIdleGroupLearnsTheCommitIndexAgain(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	want := f.write(1, members, "only")
	f.converge(1, want, members...)
	follower := without(f.leader(1, members...).seat.Member)[0]
	f.nodes[follower].halt()
	f.start(follower)
	f.converge(1, want, follower)
	testkit.Eventually(t, func() error {
		if !f.nodes[follower].Group(1).CaughtUp() {
			return errors.New("it is behind")
		}
		return nil
	})
}
