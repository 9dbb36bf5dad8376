package consensus

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// A Seat is one replica's place in a group. A member that leaves a group and comes back gets a seat
// of a later generation, and so is never mistaken for the voter whose log it has forgotten. The
// seats that a group starts with have generation 0.
type Seat struct {
	Member     string
	Generation uint64
}

func (s Seat) id() raft.ServerID {
	if s.Generation == 0 {
		return raft.ServerID(s.Member)
	}
	return raft.ServerID(s.Member + "#" + strconv.FormatUint(s.Generation, 10))
}

func seatOf(id raft.ServerID) Seat {
	member, digits, _ := strings.Cut(string(id), "#")
	generation, _ := strconv.ParseUint(digits, 10, 64) // none is 0
	return Seat{member, generation}
}

// Seats returns the group's voters, and the learners that are catching up to become ones.
func (g *Group) Seats() (voters, learners []Seat) {
	for _, s := range g.raft.GetConfiguration().Configuration().Servers {
		if s.Suffrage == raft.Voter {
			voters = append(voters, seatOf(s.ID))
		} else {
			learners = append(learners, seatOf(s.ID))
		}
	}
	return voters, learners
}

// Voters returns the voting members.
func (g *Group) Voters() []string {
	voters, _ := g.Seats()
	members := make([]string, len(voters))
	for i, s := range voters {
		members[i] = s.Member
	}
	return members
}

// AddLearner adds a seat as a learner, if this replica leads, and returns once it has caught up. As a
// voter it would count toward the majority at once.
func (g *Group) AddLearner(ctx context.Context, seat Seat) error {
	if voters, _ := g.Seats(); slices.Contains(voters, seat) {
		return nil
	}
	id, address := seat.id(), raft.ServerAddress(seat.id())
	if err := await(ctx, func() raft.Future { return g.untilClosed(g.raft.AddNonvoter(id, address, 0, 0)) }); err != nil {
		return fmt.Errorf("adding %s as a learner: %w", id, err)
	}
	// The first round may take a snapshot, and much is written meanwhile. A quick round leaves little.
	for {
		began := time.Now()
		if err := g.awaitProgress(ctx, seat, g.raft.CommitIndex()); err != nil {
			return err
		}
		if time.Since(began) < electionTimeout {
			return nil
		}
	}
}

// Promote makes a learner that has caught up a voter, if this replica leads.
func (g *Group) Promote(ctx context.Context, seat Seat) error {
	return await(ctx, func() raft.Future {
		return g.untilClosed(g.raft.AddVoter(seat.id(), raft.ServerAddress(seat.id()), 0, 0))
	})
}

// awaitProgress waits until a seat's log reaches an index. It asks the seat, since Raft does not tell.
func (g *Group) awaitProgress(ctx context.Context, seat Seat, index uint64) error {
	err := wait.Retry(ctx, wait.Forever, wait.AnyError, func() error {
		reply, err := progressMethod.Call(ctx, g.host.config.Pool, seat.Member, &place{g.id, seat.Generation})
		if err == nil && reply.LastIndex < index {
			return fmt.Errorf("its log ends at %d", reply.LastIndex)
		}
		return err
	})
	if err != nil {
		// Only the text of the last failure is kept: its code is about the learner, not about this replica.
		return fmt.Errorf("waiting for %s to reach entry %d (%s): %w", seat.id(), index, err.Error(), ctx.Err())
	}
	return nil
}

func (h *Host) serveProgress(ctx context.Context, at *place) (*appendReply, error) {
	g, err := h.awaitSeat(ctx, *at)
	if err != nil {
		return nil, err
	}
	if err := g.refusal(); err != nil { // a learner whose machine has stopped must not replace a sound voter
		return nil, err
	}
	return &appendReply{LastIndex: g.raft.LastIndex()}, nil
}

// RemoveSeat takes a seat out of the group, if this replica leads. If the seat is its own, it passes
// the lead on instead and returns fault.NotLeader.
func (g *Group) RemoveSeat(ctx context.Context, seat Seat, alive func(member string) bool) error {
	if seat == g.seat {
		g.HandOver(ctx, alive)
		return g.notLeader()
	}
	return await(ctx, func() raft.Future { return g.untilClosed(g.raft.RemoveServer(seat.id(), 0, 0)) })
}

// HandOver passes the lead to the first voter that is acceptable and takes it.
func (g *Group) HandOver(ctx context.Context, acceptable func(member string) bool) {
	voters, _ := g.Seats()
	for _, seat := range g.transport.followers.failingLast(voters) {
		if seat != g.seat && acceptable(seat.Member) && g.leading() {
			g.offerLead(ctx, seat.id())
		}
	}
}

// offerLead tries to make a voter the leader. Where Raft's own transfer is not safe, it asks a voter
// that has all entries to stand for election.
func (g *Group) offerLead(ctx context.Context, to raft.ServerID) {
	term := g.raft.CurrentTerm()
	g.transport.handovers.Add(1)
	defer g.transport.handovers.Add(-1)
	g.transport.replan.Notify()
	g.transport.stirred.Notify()
	if g.transfers.Allow(to, term) {
		_ = await(ctx, func() raft.Future { return g.raft.LeadershipTransferToServer(to, raft.ServerAddress(to)) })
		return
	}
	// Like Raft's transfer, this takes no entry meanwhile. One that the voter lacked could lose it the election.
	if !g.appending.TryLock() {
		return
	}
	defer g.appending.Unlock()
	if !g.transport.awaitMatch(ctx, to, term, g.raft.LastIndex()) {
		return
	}
	if err := g.transport.TimeoutNow(to, "", nil, nil); err != nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, electionTimeout)
	defer cancel()
	g.changed.Until(ctx, func() bool { return !g.leads(term) })
}
