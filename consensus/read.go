package consensus

import (
	"context"
	"slices"

	"github.com/hashicorp/raft"
)

// Read returns nil once this replica's machine is sure to reflect every command that was answered,
// on any node, before the call. The error is fault.NotLeader.
//
// That holds if the replica has applied an entry of its own term and a majority of voters, asked
// after the call began, have seen no later term. Raft's VerifyLeader is not enough: it counts
// replies that were already on their way, and those of members who do not vote.
func (g *Group) Read(ctx context.Context) error {
	term := g.readyTerm.Load()
	if !g.leads(term) {
		if term = g.awaitReady(ctx); !g.leads(term) {
			return g.notLeader()
		}
	}
	voters := g.Voters()
	missing, asked := len(voters)/2+1, 0
	answers := make(chan uint64, len(voters))
	for _, voter := range voters {
		if voter == g.host.config.Member {
			missing--
		} else {
			g.host.peer(voter).probes.Add(probe{g.id, answers})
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
	return nil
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
	group  GroupID
	answer chan<- uint64
}

// probe runs one round for all the reads that wait on the peer, whatever their groups.
func (p *peer) probe(probes []probe) {
	groups := make([]GroupID, len(probes))
	for i, pr := range probes {
		groups[i] = pr.group
	}
	slices.Sort(groups)
	groups = slices.Compact(groups)
	terms := p.terms(func(ctx context.Context) (*termsReply, error) {
		return termsMethod.Call(ctx, p.host.config.Pool, p.member, &termsRequest{Groups: groups})
	}, len(groups))
	for _, pr := range probes {
		i, _ := slices.BinarySearch(groups, pr.group)
		pr.answer <- terms[i]
	}
}

func (h *Host) serveTerms(_ context.Context, req *termsRequest) (*termsReply, error) {
	reply := &termsReply{Terms: make([]uint64, len(req.Groups))}
	for i, id := range req.Groups {
		if g := h.Group(id); g != nil {
			reply.Terms[i] = g.raft.CurrentTerm()
		}
	}
	return reply, nil
}
