package consensus

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// One loop watches all of a host's replicas, in place of the timers that Raft would keep for each. It finds the
// followers that are orphaned (see failover.go), and the leaders that have lost their majority (see contact.go).
//
// Raft's timer for a follower remains for all other cases, such as a replica that knows no leader. But it would wake
// the process every second or so for each replica. So it is off while the follower has a leader, unless that has
// been silent for so long that bids must have failed.
//
// A process may be paused, as by its collector during a huge copy. Its peers' messages then wait in its sockets, so
// it blames nobody for a silence until it has had time to read them.
const (
	watchInterval = 70 * time.Millisecond
	timerSilence  = longSilence + electionTimeout
)

// A followerTimer is the switch of Raft's timer in one replica.
type followerTimer struct {
	mu  sync.Mutex
	off atomic.Bool
	// pinned keeps it as it is. A test may set it.
	pinned bool
}

// setTimer turns Raft's timer on or off. It must be on before the replica leads, since a leader's heartbeats follow it.
func (g *Group) setTimer(on bool) {
	t := &g.timer
	t.mu.Lock()
	defer t.mu.Unlock()
	// The state is read under the lock, so that this cannot undo what a candidate has done.
	if t.pinned || t.off.Load() != on || !on && g.raft.State() != raft.Follower {
		return
	}
	t.off.Store(!on)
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
	if leader == "" {
		// Raft may stand as soon as its timer is on, so a hand-over that has just begun gets a moment to finish.
		if now.Sub(g.lastContact()) >= refusedSilence {
			g.setTimer(true)
		}
		return now
	}
	silence = min(silence, now.Sub(awakeSince))
	g.setTimer(silence >= timerSilence)
	if silence < refusedSilence {
		return now.Add(refusedSilence - silence)
	}
	if g.bids.running.CompareAndSwap(false, true) {
		g.host.running.Go(func() {
			defer g.bids.running.Store(false)
			g.bid()
		})
	}
	return now
}

// started is the origin of Group.lastBeat, which so keeps to the monotonic clock.
var started = time.Now()

func (g *Group) noteBeat() { g.lastBeat.Store(int64(time.Since(started))) }

// lastContact returns when the replica last heard from a leader or voted, or zero.
func (g *Group) lastContact() time.Time {
	contact := g.raft.LastContact()
	if since := g.lastBeat.Load(); since != 0 && started.Add(time.Duration(since)).After(contact) {
		return started.Add(time.Duration(since))
	}
	return contact
}
