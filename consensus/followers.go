package consensus

import (
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// A progress is what an append that succeeded has left a follower with.
type progress struct {
	term    uint64
	matched uint64 // up to where its log is the leader's
	commit  uint64
}

type follower struct {
	progress
	standing bool      // it has taken a standing heartbeat, which has not ended
	contact  time.Time // when it last answered anything
	failing  bool      // it did not take its last append
}

// followers is what a leader has learnt of the other replicas.
type followers struct {
	mu   sync.Mutex
	byID map[raft.ServerID]*follower
}

// of returns the record of a follower, and makes it if need be. The caller holds the lock.
func (f *followers) of(id raft.ServerID) *follower {
	if f.byID == nil {
		f.byID = map[raft.ServerID]*follower{}
	}
	if f.byID[id] == nil {
		f.byID[id] = new(follower)
	}
	return f.byID[id]
}

func (f *followers) noteProgress(id raft.ServerID, p progress) {
	f.mu.Lock()
	defer f.mu.Unlock()
	last := f.of(id)
	last.progress = p
	last.failing = false
}

func (f *followers) noteFailure(id raft.ServerID) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.of(id).failing = true
}

// failing reports whether a follower did not take its last append.
func (f *followers) failing(id raft.ServerID) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.of(id).failing
}

// failingLast orders seats for a hand-over. An offer to one that is down holds up writes until it times out,
// and gossip may take seconds to hear of a death.
func (f *followers) failingLast(seats []Seat) []Seat {
	var sound, failing []Seat
	for _, s := range seats {
		if f.failing(s.id()) {
			failing = append(failing, s)
		} else {
			sound = append(sound, s)
		}
	}
	return append(sound, failing...)
}

// prompt reports whether a follower took the last append that it was sent in a term.
func (f *followers) prompt(id raft.ServerID, term uint64) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	last := f.of(id)
	return last.term == term && !last.failing
}

// record returns a follower's record, for a caller that comes too often to look it up each time.
func (f *followers) record(id raft.ServerID) *follower {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.of(id)
}

func (f *followers) noteHeartbeat(last *follower, now time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	last.standing = true
	last.contact = now
}

func (f *followers) noteHeartbeatEnded(last *follower) {
	f.mu.Lock()
	defer f.mu.Unlock()
	last.standing = false
}

func (f *followers) noteContact(id raft.ServerID, now time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.of(id).contact = now
}

// lastContact returns when a follower last answered anything.
func (f *followers) lastContact(id raft.ServerID) time.Time {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.of(id).contact
}

func (f *followers) matched(id raft.ServerID, term uint64) uint64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	if last := f.of(id); last.term == term {
		return last.matched
	}
	return 0
}

// knows reports whether an empty append would tell a follower nothing.
//
// A replica forgets the commit index when it restarts, so it takes no shared heartbeat until it has had
// an append.
func (f *followers) knows(id raft.ServerID, p progress) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	last := f.of(id)
	return last.progress == p && last.standing
}
