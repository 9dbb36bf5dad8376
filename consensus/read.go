package consensus

import (
	"context"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/failpoint"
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
		if term = g.awaitReady(ctx); !g.leads(term) {
			return g.notLeader()
		}
	}
	committed := g.raft.CommitIndex()
	voters, _ := g.Seats()
	missing, asked := len(voters)/2+1, 0
	answers := make(chan uint64, len(voters))
	for _, voter := range voters {
		if voter == g.seat {
			missing--
		} else {
			g.host.peer(voter.Member).probes.Add(probe{place{g.id, voter.Generation}, answers})
			asked++
		}
	}
	for ; missing > 0; asked-- {
		if asked < missing {
			return g.notLeader()
		}
		select {
		case theirs := <-answers:
			if theirs == term {
				missing--
			}
		case <-ctx.Done():
			return g.notLeader()
		}
	}
	if committed > g.covered.Load() {
		if !g.awaitApplied(ctx, committed) {
			return g.notLeader()
		}
		g.covered.Store(committed)
	}
	if g.fsm.failed.Load() {
		return g.notLeader()
	}
	return nil
}

// awaitApplied waits for the machine to have every command up to an index. A follower may have
// applied one first and told others of it, as when it names the heirs of a split.
func (g *Group) awaitApplied(ctx context.Context, index uint64) bool {
	f := g.fsm
	if index = g.lastCommand(index); f.visible.Load() >= index {
		return true
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(g.ctx, cancel)()
	return f.advanced.Until(ctx, func() bool { return f.visible.Load() >= index })
}

// lastCommand steps back from an index over the barriers and no-ops, which never reach the machine.
func (g *Group) lastCommand(index uint64) uint64 {
	for entry := new(raft.Log); index > g.fsm.visible.Load(); index-- {
		if g.log.GetLog(index, entry) != nil || entry.Type == raft.LogCommand {
			break
		}
	}
	return index
}

// awaitReady gives a newly elected leader a moment to catch up.
func (g *Group) awaitReady(ctx context.Context) uint64 {
	ctx, cancel := context.WithTimeout(ctx, electionTimeout)
	defer cancel()
	g.changed.Until(ctx, func() bool { return g.raft.State() != raft.Leader || g.leads(g.readyTerm.Load()) })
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
			positions[pr.at], places = len(places), append(places, pr.at)
		}
	}
	terms := p.terms(func(ctx context.Context) (*termsReply, error) {
		return termsMethod.Call(ctx, p.host.config.Pool, p.member, &termsRequest{Places: places})
	}, len(places))
	for _, pr := range probes {
		pr.answer <- terms[positions[pr.at]]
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
