package consensus

import (
	"fmt"
	"slices"
	"testing"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// awaitEmpty waits until a member keeps nothing of any group, in memory or on disk.
func (f *fixture) awaitEmpty(member string) {
	f.t.Helper()
	h := f.nodes[member].Host
	testkit.Eventually(f.t, func() error {
		h.mu.RLock()
		slots := len(h.slots)
		h.mu.RUnlock()
		heads := len(h.state.Owners(headTag))
		spaces := len(h.state.Owners(spaceTag))
		logs := len(h.logs.Groups())
		if slots+heads+spaces+logs > 0 {
			return fmt.Errorf("got %d slots, %d heads, %d spaces and %d logs, want none", slots, heads, spaces, logs)
		}
		return nil
	})
}

func TestForgottenGroupsLeaveOnlyTheHorizon(t *testing.T) {
	f := newFixture(t)
	a := f.nodes["a"]
	ids := []GroupID{1, 2, 3}
	for _, id := range ids {
		f.createAlone(id)
		f.write(id, members[:1], numbered("line", 6)...)
	}
	testkit.OK(t, a.Remove(1))
	testkit.OK(t, a.Remove(2))
	testkit.OK(t, a.Remove(99)) // which it never had
	testkit.OK(t, a.Forget(7, ids))
	f.write(3, members[:1], "a replica is not forgotten")
	testkit.OK(t, a.Remove(3))
	if got := a.Tombstones(); !slices.Equal(got, []GroupID{3}) {
		t.Errorf("got the tombstones %v, want only that of group 3", got)
	}
	testkit.OK(t, a.Forget(5, ids))
	f.awaitEmpty("a")
	a.halt()
	f.start("a")
	f.awaitEmpty("a")
	if got := a.Horizon(); got != 7 {
		t.Errorf("got the horizon %d after a restart, want 7", got)
	}
}

func TestMembersThatShareNoGroupAreForgotten(t *testing.T) {
	f := newFixture(t)
	f.create(1, members)
	f.converge(1, f.write(1, members, "first"), members...)
	f.nodes["c"].halt()
	testkit.Eventually(t, func() error {
		return f.leader(1, "a", "b").RemoveSeat(t.Context(), Seat{Member: "c"}, func(string) bool { return true })
	})
	g := f.leader(1, "a", "b")
	g.host.peer("c") // in case the leader has changed
	testkit.Eventually(t, func() error {
		g.host.forgetMembers()
		g.host.mu.RLock()
		peer := g.host.peers["c"]
		g.host.mu.RUnlock()
		followers := &g.transport.followers
		followers.mu.Lock()
		defer followers.mu.Unlock()
		if follower := followers.byID["c"]; peer != nil || follower != nil {
			return fmt.Errorf("got the peer %p and the follower %p, want neither", peer, follower)
		}
		return nil
	})
	f.write(1, without("c"), "after")
}
