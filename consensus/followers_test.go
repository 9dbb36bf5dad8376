package consensus

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAnIdleAppendIsSparedOnlyIfItIsNoNewsToAFollowerThatTakesHeartbeats(t *testing.T) {
	var f followers
	told := progress{term: 2, matched: 9, commit: 8}
	f.noteProgress("a", told)
	if f.knows("a", told) {
		t.Error("before any heartbeat: got true, want false")
	}
	f.noteHeartbeat(f.record("a"), time.Now())
	for _, c := range []struct {
		name string
		next progress
		want bool
	}{
		{"no news", told, true},
		{"a later commit", progress{2, 9, 9}, false},
		{"a later term", progress{3, 9, 8}, false},
	} {
		if got := f.knows("a", c.next); got != c.want {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
	f.noteHeartbeatEnded(f.record("a"))
	if f.knows("a", told) {
		t.Error("after it declined a heartbeat: got true, want false")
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

func TestTheLeadIsOfferedLastToAFollowerThatFails(t *testing.T) {
	var f followers
	f.noteFailure("a")
	a, b, c := Seat{Member: "a"}, Seat{Member: "b"}, Seat{Member: "c"}
	if got, want := f.failingLast([]Seat{a, b, c}), []Seat{b, c, a}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
