package consensus

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/failpoint"
)

// Read returns nil once this replica's machine is sure to reflect every command that any replica
// had applied before the call. The error is fault.NotLeader.
//
// That holds if the replica has applied an entry of its own term and all that it has committed since,
// and a majority of voters, asked after the call began, have seen no later term. Raft's VerifyLeader
// is not enough: it counts replies that were already on their way, and those of members who do not vote.
func (g *Group) Read(ctx context.Context) error {
	term := g.readyTerm.Load()
	if failpoint.DeposedRead.Planted() && term > 0 && term == g.raft.CurrentTerm() {
		return nil
	}
	if !g.leads(term) {
		term = g.awaitReady(ctx)
		if !g.leads(term) {
			return g.notLeader()
		}
	}
	committed := g.raft.CommitIndex()
	if !g.confirmed(ctx, term) {
		return g.notLeader()
	}
	if committed > g.covered.Load() {
		if !g.awaitApplied(ctx, term, committed) {
			return g.notLeader()
		}
		g.covered.Store(committed)
	}
	if g.fsm.failed.Load() {
		return g.notLeader()
	}
	return nil
}

// hedgeAfter is how long a read waits for the voters that it asked first.
const hedgeAfter = 10 * time.Millisecond

// confirmed reports whether a majority of voters are still in a term. It asks no more than it needs
// until one of those fails or lags.
func (g *Group) confirmed(ctx context.Context, term uint64) bool {
	voters, _ := g.Seats()
	missing := len(voters)/2 + 1
	if i := slices.Index(voters, g.seat); i >= 0 {
		voters = slices.Delete(voters, i, i+1)
		missing--
	}
	if missing == 0 || missing > len(voters) {
		return missing == 0
	}
	slices.SortFunc(voters, g.host.byPreference)
	answers := make(chan uint64, len(voters))
	asked := 0
	askUpTo := func(n int) {
		for _, v := range voters[asked:n] {
			g.host.peer(v.Member).probes.Add(probe{place{g.id, v.Generation}, answers})
		}
		asked = n
	}
	askAll := func() {
		if asked == len(voters) {
			return
		}
		for _, v := range voters[:asked] {
			g.host.peer(v.Member).lagged.Store(time.Now().UnixNano())
		}
		askUpTo(len(voters))
	}
	askUpTo(missing)
	hedge := time.NewTimer(hedgeAfter)
	defer hedge.Stop()
	unanswered := len(voters)
	for missing > 0 && missing <= unanswered {
		select {
		case theirs := <-answers:
			unanswered--
			if theirs == term {
				missing--
			} else {
				askAll()
			}
		case <-hedge.C:
			askAll()
		case <-ctx.Done():
			return false
		}
	}
	return missing == 0
}

// awaitApplied waits for the machine to have every command up to an index. A follower may have
// applied one first and told others of it, as when it names the heirs of a split.
func (g *Group) awaitApplied(ctx context.Context, term, index uint64) bool {
	f := g.fsm
	index = g.lastCommand(index)
	if f.visible.Load() >= index {
		return true
	}
	for {
		advanced := f.advanced.Next()
		resigned := g.resignation.signal.Next()
		if f.visible.Load() >= index {
			return true
		}
		if g.resigned(term) { // the machine may be waiting for the disk
			return false
		}
		select {
		case <-advanced:
		case <-resigned:
		case <-g.sound.Done():
			return false
		case <-ctx.Done():
			return false
		}
	}
}

// lastCommand steps back from an index over the barriers and no-ops, which never reach the machine.
func (g *Group) lastCommand(index uint64) uint64 {
	var entry raft.Log
	for index > g.fsm.visible.Load() {
		err := g.log.GetLog(index, &entry)
		if err != nil || entry.Type == raft.LogCommand {
			break
		}
		index--
	}
	return index
}

// awaitReady gives a newly elected leader a moment to catch up.
func (g *Group) awaitReady(ctx context.Context) uint64 {
	ctx, cancel := context.WithTimeout(ctx, electionTimeout)
	defer cancel()
	g.changed.Until(ctx, func() bool { return !g.leading() || g.leads(g.readyTerm.Load()) })
	return g.readyTerm.Load()
}

// A probe asks a peer for its term in a group. The answer is 0 if it gives none.
type probe struct {
	at     place
	answer chan<- uint64
}

// probe runs one round for all the reads that wait on the peer, whatever their groups.
func (p *peer) probe(probes []probe) {
	var places []place
	positions := map[place]int{}
	for _, pr := range probes {
		if _, seen := positions[pr.at]; !seen {
			positions[pr.at] = len(places)
			places = append(places, pr.at)
		}
	}
	ctx, cancel := context.WithTimeout(p.host.ctx, 2*electionTimeout)
	defer cancel()
	reply, err := termsMethod.Call(ctx, p.host.config.Pool, p.member, &termsRequest{Places: places})
	if err != nil || len(reply.Terms) != len(places) {
		reply = &termsReply{Terms: make([]uint64, len(places))}
	}
	for _, pr := range probes {
		pr.answer <- reply.Terms[positions[pr.at]]
	}
}

func (h *Host) serveTerms(_ context.Context, req *termsRequest) (*termsReply, error) {
	reply := &termsReply{Terms: make([]uint64, len(req.Places))}
	for i, at := range req.Places {
		if g := h.seated(at); g != nil {
			reply.Terms[i] = g.raft.CurrentTerm()
		}
	}
	return reply, nil
}
