package consensus

import (
	"context"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wire"
)

// Await returns the running replica of a group, or fault.NoGroup, or what is wrong with a damaged one.
// It waits a little for one that is not there, since the replicas of a new group start at slightly
// different times.
func (h *Host) Await(ctx context.Context, id GroupID) (*Group, error) {
	g, err := h.await(ctx, id)
	if err != nil {
		if s := h.knownSlot(id); s != nil {
			if refusal := s.refusal.Load(); refusal != nil {
				return nil, *refusal
			}
		}
		return nil, err
	}
	if err := g.refusal(); err != nil {
		return nil, err
	}
	return g, nil
}

func (h *Host) await(ctx context.Context, id GroupID) (*Group, error) {
	g := h.Group(id)
	if g == nil && !h.held(id) {
		ctx, cancel := context.WithTimeout(ctx, electionTimeout/2)
		defer cancel()
		h.started.Until(ctx, func() bool {
			g = h.Group(id)
			return g != nil
		})
	}
	if g == nil {
		return nil, fault.New(fault.NoGroup, "%s has no replica of group %s", h.config.Member, id)
	}
	return g, nil
}

func (h *Host) awaitSeat(ctx context.Context, at place) (*Group, error) {
	g, err := h.await(ctx, at.Group)
	if err == nil && g.seat.Generation != at.Generation {
		return nil, fault.New(fault.NoGroup, "%s has another seat in group %s", h.config.Member, at.Group)
	}
	return g, err
}

// seated returns the running replica in a place, or nil.
func (h *Host) seated(at place) *Group {
	if g := h.Group(at.Group); g != nil && g.seat.Generation == at.Generation {
		return g
	}
	return nil
}

// held reports whether the node once had a replica that has stopped or been removed.
func (h *Host) held(id GroupID) bool {
	s := h.knownSlot(id)
	if s == nil || !s.mu.TryLock() {
		return false
	}
	defer s.mu.Unlock()
	return s.head != nil && s.group.Load() == nil
}

// deliver hands a message to Raft and waits for its answer.
func deliver[Resp any](ctx context.Context, g *Group, command raft.WithRPCHeader) (*Resp, error) {
	answers := make(chan raft.RPCResponse, 1)
	inbox := g.transport.inbox
	for {
		select {
		case inbox <- raft.RPC{Command: command, RespChan: answers}:
			inbox = nil // so that it is sent once
		case answer := <-answers:
			if answer.Error != nil {
				return nil, answer.Error
			}
			return answer.Response.(*Resp), nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-g.ctx.Done():
			return nil, fault.New(fault.NoGroup, "the replica of group %s has stopped", g.id)
		}
	}
}

func (h *Host) serveAppend(ctx context.Context, req *appendRequest) (*appendReply, error) {
	g, err := h.awaitSeat(ctx, req.To.At)
	if err != nil {
		return nil, err
	}
	args := &raft.AppendEntriesRequest{
		RPCHeader: raftprivate.Header(req.To.From), Term: req.To.Term,
		PrevLogEntry: req.PrevIndex, PrevLogTerm: req.PrevTerm, LeaderCommitIndex: req.Commit,
	}
	r := wire.NewReader(req.Entries)
	for index := req.PrevIndex + 1; r.More(); index++ {
		entry := raftlog.ReadEntry(r, index)
		args.Entries = append(args.Entries, &entry)
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	if raftprivate.IsHeartbeat(args) && req.Goal == 0 {
		if term := g.takeHeartbeat(seatOf(req.To.From).Member, req.To.Term, make(chan raft.RPCResponse, 1)); term == req.To.Term {
			return &appendReply{Term: term, LastIndex: g.raft.LastIndex(), Success: true}, nil
		}
	}
	raftprivate.SkipCheckpointed(args, g.fsm.saved.Load().Index)
	resp, err := deliver[raft.AppendEntriesResponse](ctx, g, args)
	if err != nil {
		return nil, err
	}
	if err := g.awaitSync(); err != nil { // rule 4 in store_entries.go
		return nil, fmt.Errorf("syncing the log: %w", err)
	}
	if resp.Term <= req.To.Term { // or it came from a deposed leader
		g.goal.CompareAndSwap(0, req.Goal)
	}
	return &appendReply{Term: resp.Term, LastIndex: resp.LastLog, Success: resp.Success, NoBackoff: resp.NoRetryBackoff}, nil
}

func (h *Host) serveVote(ctx context.Context, req *voteRequest) (*voteReply, error) {
	g, err := h.awaitSeat(ctx, req.To.At)
	if err != nil {
		return nil, err
	}
	from := raftprivate.VoteHeader(req.To.From, g.raft.GetConfiguration().Configuration())
	lost := g.lostLeader(ctx)
	if req.PreVote {
		if lost != "" {
			from = raftprivate.DespiteLeader(from, lost)
		}
		resp, err := deliver[raft.RequestPreVoteResponse](ctx, g, &raft.RequestPreVoteRequest{
			RPCHeader: from, Term: req.To.Term, LastLogIndex: req.LastIndex, LastLogTerm: req.LastTerm,
		})
		if err != nil {
			return nil, err
		}
		if resp.Granted {
			g.bids.granted.Store(time.Now().UnixNano())
		}
		return &voteReply{Term: resp.Term, Granted: resp.Granted}, nil
	}
	resp, err := deliver[raft.RequestVoteResponse](ctx, g, &raft.RequestVoteRequest{
		RPCHeader: from, Term: req.To.Term, LastLogIndex: req.LastIndex, LastLogTerm: req.LastTerm,
		LeadershipTransfer: req.Transfer || lost != "", // either way the present leader does not count
	})
	if err != nil {
		return nil, err
	}
	return &voteReply{Term: resp.Term, Granted: resp.Granted}, nil
}

func (h *Host) serveCampaign(ctx context.Context, req *envelope) (*rpc.None, error) {
	g, err := h.awaitSeat(ctx, req.At)
	if err == nil && req.Term != 0 && req.Term < g.raft.CurrentTerm() {
		return &rpc.None{}, nil // a late nomination, which would depose the leader that they have elected meanwhile
	}
	if err == nil && (h.leaving.Load() || !g.Sound() || g.abstains()) {
		err = fault.New(fault.Unavailable, "%s cannot lead group %s", h.config.Member, g.id)
	}
	if err == nil {
		_, err = deliver[raft.TimeoutNowResponse](ctx, g, raftprivate.Campaign(req.From))
	}
	return &rpc.None{}, err
}
