package consensus

import (
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// One loop watches all of a host's replicas, in place of the timers that Raft would keep for each. It finds the
// followers that are orphaned (see failover.go), and the leaders that have lost their majority (see contact.go).
//
// Raft's timer for a follower remains for all other cases, such as a replica that knows no leader. But it would wake
// the process every second or so for each replica. So it is off for as long as the follower hears from its leader.

const watchInterval = 70 * time.Millisecond

// A followerTimer is the switch of Raft's timer in one replica.
type followerTimer struct {
	mu  sync.Mutex
	off bool
	// pinned keeps it as it is. A test may set it.
	pinned bool
}

// setTimer turns Raft's timer on or off. It must be on before the replica leads, since a leader's heartbeats follow it.
func (g *Group) setTimer(on bool) {
	t := &g.timer
	t.mu.Lock()
	defer t.mu.Unlock()
	// The state is read under the lock, so that this cannot undo what a candidate has done.
	if t.pinned || t.off != on || !on && g.raft.State() != raft.Follower {
		return
	}
	t.off = !on
	timeout := raftprivate.Never
	if on {
		timeout = electionTimeout
	}
	raftprivate.SetTimers(g.raft, timeout)
}

// watchGroups looks at each replica when that is due, until the host closes.
func (h *Host) watchGroups() {
	var last, awakeSince time.Time
	for wait.For(h.ctx, watchInterval) {
		now := time.Now()
		if now.Sub(last) > electionTimeout/2 {
			awakeSince = now
		}
		last = now
		for _, g := range h.Groups() {
			if !now.Before(g.lookDue) {
				g.lookDue = g.look(now, awakeSince)
			}
		}
	}
}

// look watches one replica, and returns the time before which it needs no other look.
func (g *Group) look(now, awakeSince time.Time) time.Time {
	if g.raft.State() == raft.Leader {
		g.setTimer(true) // a lone voter has asked for no votes
		g.checkContact(now, awakeSince)
		return now.Add(min(g.contact.due.Sub(now), refusedSilence))
	}
	leader, silence := g.leaderSilence()
	hears := leader != "" && silence < refusedSilence
	g.setTimer(!hears)
	if hears {
		return now.Add(refusedSilence - silence)
	}
	if leader != "" && g.bids.running.CompareAndSwap(false, true) {
		g.host.running.Go(func() {
			defer g.bids.running.Store(false)
			g.bid()
		})
	}
	return now
}
