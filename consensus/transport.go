package consensus

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
)

const (
	maxAppendBytes = 4 << 20 // unless one entry is larger
	callTimeout    = 30 * time.Second
)

// A transport is one group's sending side of the node's shared connections.
type transport struct {
	group     *Group
	inbox     chan raft.RPC
	heartbeat func(raft.RPC)
	built     chan struct{} // closed once group.raft is set

	followers followers
}

var _ raft.WithPreVote = (*transport)(nil) // without it Raft turns pre-vote off

func (t *transport) Consumer() <-chan raft.RPC { return t.inbox }

func (t *transport) LocalAddr() raft.ServerAddress {
	return raft.ServerAddress(t.group.seat.id())
}

func (t *transport) EncodePeer(_ raft.ServerID, a raft.ServerAddress) []byte { return []byte(a) }
func (t *transport) DecodePeer(a []byte) raft.ServerAddress                  { return raft.ServerAddress(a) }
func (t *transport) SetHeartbeatHandler(fn func(raft.RPC))                   { t.heartbeat = fn }

// AppendEntriesPipeline declines: Raft's pipeline sends one batch for each wake-up, which stalls bursts.
func (t *transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

func (t *transport) envelope(to raft.ServerID, term uint64) envelope {
	return envelope{At: place{t.group.id, seatOf(to).Generation}, From: t.group.seat.id(), Term: term}
}

func send[Req, Resp any](t *transport, m rpc.Method[Req, Resp], to raft.ServerID, timeout time.Duration, req *Req) (*Resp, error) {
	ctx, cancel := context.WithTimeout(t.group.ctx, timeout)
	defer cancel()
	return m.Call(ctx, t.group.host.config.Pool, seatOf(to).Member, req)
}

func (t *transport) AppendEntries(to raft.ServerID, _ raft.ServerAddress, args *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	req := &appendRequest{To: t.envelope(to, args.Term), PrevIndex: args.PrevLogEntry, PrevTerm: args.PrevLogTerm}
	var reply *appendReply
	var err error
	switch {
	case args.PrevLogEntry > 0 || len(args.Entries) > 0:
		for i, e := range args.Entries {
			if i > 0 && len(req.Entries)+len(e.Data) > maxAppendBytes {
				args.Entries = args.Entries[:i] // Raft reads what was sent from its request
				break
			}
			if e.Term == args.Term && e.Index > args.LeaderCommitIndex && dismisses(e, to) {
				return errDismissed
			}
			req.Entries = raftlog.AppendEntry(req.Entries, e)
		}
		// The follower's entries past those sent have not been compared with ours.
		req.Commit = min(args.LeaderCommitIndex, args.PrevLogEntry+uint64(len(args.Entries)))
		after := progress{term: args.Term, matched: args.PrevLogEntry + uint64(len(args.Entries)), commit: req.Commit}
		if len(args.Entries) == 0 && t.followers.knows(to, after, time.Now()) {
			reply = &appendReply{Term: args.Term, LastIndex: args.PrevLogEntry, Success: true}
		} else if reply, err = t.insist(to, req); err == nil && reply.Success {
			t.followers.told(to, after)
		}
	case t.group.host.peer(seatOf(to).Member).beat(t.group.ctx, beat{req.To.At, args.Term}):
		t.followers.beaten(to, time.Now())
		reply = &appendReply{Term: args.Term, Success: true}
	default:
		reply, err = send(t, appendMethod, to, electionTimeout, req)
	}
	if err == nil {
		*resp = raft.AppendEntriesResponse{Term: reply.Term, LastLog: reply.LastIndex, Success: reply.Success, NoRetryBackoff: reply.NoBackoff}
	}
	return err
}

var errDismissed = errors.New("the seat is being dismissed")

// dismisses reports whether an entry is a configuration without a seat. The seat must not get it before
// it commits: it would no longer stand for election, and its longer log could bar all who do.
func dismisses(e *raft.Log, seat raft.ServerID) bool {
	return e.Type == raft.LogConfiguration && !lists(raft.DecodeConfiguration(e.Data), seat)
}

func lists(c raft.Configuration, seat raft.ServerID) bool {
	return slices.ContainsFunc(c.Servers, func(s raft.Server) bool { return s.ID == seat })
}

// insist repeats an append for as long as it is wanted. Left to retry by itself, Raft backs off to
// ten seconds and leaves a follower that has returned behind for as long.
func (t *transport) insist(to raft.ServerID, req *appendRequest) (*appendReply, error) {
	<-t.built
	var backoff wait.Backoff
	for {
		if t.group.readyTerm.Load() == req.To.Term { // until then its commit index may be an old one
			req.Goal = t.group.raft.CommitIndex()
		}
		reply, err := send(t, appendMethod, to, callTimeout, req)
		if err == nil || !backoff.Pause(t.group.ctx) {
			return reply, err
		}
		if !t.group.leads(req.To.Term) || !lists(t.group.raft.GetConfiguration().Configuration(), to) {
			return nil, err
		}
	}
}

func (t *transport) RequestVote(to raft.ServerID, _ raft.ServerAddress, args *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	reply, err := send(t, voteMethod, to, 2*electionTimeout, &voteRequest{
		To: t.envelope(to, args.Term), LastIndex: args.LastLogIndex, LastTerm: args.LastLogTerm, Transfer: args.LeadershipTransfer,
	})
	if err == nil {
		resp.Term, resp.Granted = reply.Term, reply.Granted
	}
	return err
}

func (t *transport) RequestPreVote(to raft.ServerID, _ raft.ServerAddress, args *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	reply, err := send(t, voteMethod, to, 2*electionTimeout, &voteRequest{
		To: t.envelope(to, args.Term), LastIndex: args.LastLogIndex, LastTerm: args.LastLogTerm, PreVote: true,
	})
	if err == nil {
		resp.Term, resp.Granted = reply.Term, reply.Granted
	}
	return err
}

func (t *transport) TimeoutNow(to raft.ServerID, _ raft.ServerAddress, _ *raft.TimeoutNowRequest, _ *raft.TimeoutNowResponse) error {
	req := t.envelope(to, 0)
	_, err := send(t, campaignMethod, to, electionTimeout, &req)
	return err
}
