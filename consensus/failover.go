package consensus

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// Left to itself, Raft takes about 3 election timeouts to replace a dead leader. A follower looks at its
// timer only every 1 to 2 of them, and refuses all candidates until it has. Shorter timeouts would depose
// leaders that are merely busy. So the host watches its followers, and finds those that are orphaned:
//
//   - the leader has been silent for refusedSilence, and its address refuses connections; or
//   - it has been silent for longSilence.
//
// An orphan answers candidates as if it knew no leader. It also makes a bid: it asks the voters for a
// pre-vote, and stands for election if a majority grants it. So, as in Raft, an election needs a majority
// that has lost the leader, and a node that is cut off or slow deposes nobody. A node that does not watch
// its followers grants the same pre-vote once its own timer has run out.
//
// Two orphans that stood together would split the vote. So one that has granted a pre-vote does not stand
// for a while, even if its own bid is under way. Of two that grant each other's, at least one has then
// granted before its own bid was answered.
//
// All this decides only when an election starts. Raft's rules decide who wins it.
const (
	refusedSilence = beatGap
	longSilence    = electionTimeout + beatGap
	bidPause       = 2 * watchInterval
)

// bids is the state of one replica's bids.
type bids struct {
	running atomic.Bool
	granted atomic.Int64 // when it last granted a pre-vote, in Unix nanoseconds
}

// leaderSilence returns the leader that the replica follows, and for how long it has not heard from it.
// Both are zero if it follows none.
func (g *Group) leaderSilence() (raft.ServerID, time.Duration) {
	_, leader := g.raft.LeaderWithID()
	contact := g.lastContact()
	if leader == "" || contact.IsZero() || g.raft.State() != raft.Follower {
		return "", 0
	}
	return leader, time.Since(contact)
}

// lostLeader returns the leader that has left the replica an orphan, or "".
func (g *Group) lostLeader(ctx context.Context) raft.ServerID {
	leader, silence := g.leaderSilence()
	if silence < refusedSilence {
		return ""
	}
	if silence >= longSilence {
		return leader
	}
	ctx, cancel := context.WithTimeout(ctx, watchInterval)
	defer cancel()
	if g.host.config.Pool.Refused(ctx, seatOf(leader).Member) {
		return leader
	}
	return ""
}

// bid makes the replica stand for election, if it is an orphan and a majority of voters would elect it.
func (g *Group) bid() {
	if ended := g.host.config.Ended; ended != nil && ended(g) {
		g.noteBeat() // its leader has only been removed first, so Raft's timer is to stay off too
		return
	}
	term := g.raft.CurrentTerm()
	leader := g.lostLeader(g.ctx)
	voters, _ := g.Seats()
	if leader == "" || !slices.Contains(voters, g.seat) || !g.Sound() || g.host.leaving.Load() || g.abstains() {
		return
	}
	mayStand := func() bool {
		yields := time.Since(time.Unix(0, g.bids.granted.Load())) < bidPause
		return !yields && g.raft.CurrentTerm() == term && g.lostLeader(g.ctx) == leader
	}
	turn := turnToBid(g.id, voters, seatOf(leader), g.seat)
	if !wait.For(g.ctx, time.Duration(turn)*watchInterval) || !mayStand() {
		return
	}
	if g.winsPreVote(voters, term+1) && mayStand() {
		// If Raft is stuck, as on a disk, it must not stand later on these answers.
		ctx, cancel := context.WithTimeout(g.ctx, watchInterval)
		defer cancel()
		_, _ = deliver[raft.TimeoutNowResponse](ctx, g, raftprivate.Campaign(g.seat.id()))
	}
	wait.For(g.ctx, bidPause)
}

// turnToBid returns how many voters bid before one. The order differs by group, to spread a dead node's groups.
func turnToBid(id GroupID, voters []Seat, leader, bidder Seat) int {
	heirs := slices.DeleteFunc(slices.Clone(voters), func(s Seat) bool { return s == leader })
	n := uint64(len(heirs))
	return int((uint64(slices.Index(heirs, bidder)) + uint64(id)%n) % n)
}

// winsPreVote reports whether a majority of voters would elect this replica in a term.
func (g *Group) winsPreVote(voters []Seat, term uint64) bool {
	lastIndex, lastTerm := g.lastEntry()
	answers := make(chan bool, len(voters))
	for _, voter := range voters {
		if voter == g.seat {
			answers <- true
			continue
		}
		req := &voteRequest{To: g.transport.envelope(voter.id(), term), LastIndex: lastIndex, LastTerm: lastTerm, PreVote: true}
		go func() {
			reply, err := send(g.transport, voteMethod, voter.id(), refusedSilence, req)
			answers <- err == nil && reply.Granted
		}()
	}
	missing := len(voters)/2 + 1
	for range voters {
		if <-answers {
			missing--
		}
		if missing == 0 {
			return true
		}
	}
	return false
}

// lastEntry returns the index and the term of the replica's last entry, which may be in its checkpoint.
func (g *Group) lastEntry() (index, term uint64) {
	var entry raft.Log
	if err := g.log.GetLog(g.raft.LastIndex(), &entry); err != nil {
		saved := g.fsm.saved.Load()
		return saved.Index, saved.Term
	}
	return entry.Index, entry.Term
}
