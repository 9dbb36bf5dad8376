package consensus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftlog"
	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
)

const (
	maxAppendBytes = 4 << 20 // unless one entry is larger
	appendEntries  = 64      // the most that Raft puts in one append
	callTimeout    = 30 * time.Second
)

// A transport is one group's sending side of the node's shared connections.
type transport struct {
	group     *Group
	inbox     chan raft.RPC
	heartbeat func(raft.RPC)
	built     chan struct{} // closed once group.raft is set

	followers followers
	urged     atomic.Uint64 // no append is held for a follower whose log ends before this index
	handovers atomic.Int32  // nor while the lead is on offer
	replan    wait.Signal   // an append that is held may have to go

	lastStored atomic.Uint64 // the index of the last entry that Raft has given to the log
	stirred    wait.Signal   // there is a new entry, or a standing heartbeat has ended: see heartbeat.go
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
	if t.group.resigned(args.Term) {
		return errResigned
	}
	req := &appendRequest{To: t.envelope(to, args.Term), PrevIndex: args.PrevLogEntry, PrevTerm: args.PrevLogTerm}
	var reply appendReply
	var err error
	if raftprivate.IsHeartbeat(args) {
		reply, err = t.sendHeartbeat(to, req)
	} else {
		reply, err = t.sendEntries(to, req, args)
	}
	if err != nil {
		return err
	}
	*resp = raft.AppendEntriesResponse{Term: reply.Term, LastLog: reply.LastIndex, Success: reply.Success, NoRetryBackoff: reply.NoBackoff}
	return nil
}

// sendEntries sends as many of Raft's entries as fit in one append, and shortens args to those.
func (t *transport) sendEntries(to raft.ServerID, req *appendRequest, args *raft.AppendEntriesRequest) (appendReply, error) {
	<-t.built
	if len(args.Entries) == 0 && t.awaitNews(to, args) {
		return appendReply{Term: args.Term, LastIndex: args.PrevLogEntry, Success: true}, nil
	}
	if t.group.resigned(args.Term) {
		return appendReply{}, errResigned
	}
	// Raft fills an append only for a follower that is catching up.
	mayWait := len(args.Entries) < appendEntries && !urgent(args.Entries)
	if mayWait && t.holdIfStandby(to, args) {
		t.topUp(args)
	}
	for i, e := range args.Entries {
		if i > 0 && len(req.Entries)+len(e.Data) > maxAppendBytes {
			raftprivate.Shorten(args, i)
			break
		}
		if e.Term == args.Term && e.Index > args.LeaderCommitIndex && removes(e, to) {
			return appendReply{}, errBeingRemoved
		}
		req.Entries = raftlog.AppendEntry(req.Entries, e)
	}
	last := args.PrevLogEntry + uint64(len(args.Entries))
	// The follower's entries past those sent have not been compared with ours.
	req.Commit = min(args.LeaderCommitIndex, last)
	began := time.Now()
	reply, err := t.sendUntilAnswered(to, req)
	if err != nil {
		return appendReply{}, err
	}
	t.followers.noteContact(to, time.Now())
	if !reply.Success {
		t.noteFailure(to)
		return *reply, nil
	}
	if mayWait && len(args.Entries) > 0 {
		t.group.host.peer(seatOf(to).Member).noteRoundTrip(time.Since(began))
	}
	t.followers.noteProgress(to, progress{term: args.Term, matched: last, commit: req.Commit})
	if len(args.Entries) > 0 { // an empty append adds nothing to what Raft counts
		if err := t.group.awaitSync(); err != nil { // rule 1 in store_entries.go
			return appendReply{}, fmt.Errorf("syncing the leader's log: %w", err)
		}
	}
	return *reply, nil
}

// noteFailure makes the other followers take the place of one that did not take an append.
func (t *transport) noteFailure(id raft.ServerID) {
	t.followers.noteFailure(id)
	t.replan.Notify()
}

var (
	errBeingRemoved = errors.New("the seat is being removed")
	errObsolete     = errors.New("the follower did not answer while this replica led it")
)

// removes reports whether an entry is a configuration without a seat. The seat must not get it before
// it commits: it would no longer stand for election, and its longer log could bar all who do.
func removes(e *raft.Log, seat raft.ServerID) bool {
	return e.Type == raft.LogConfiguration && !lists(raft.DecodeConfiguration(e.Data), seat)
}

func lists(c raft.Configuration, seat raft.ServerID) bool {
	return slices.ContainsFunc(c.Servers, func(s raft.Server) bool { return s.ID == seat })
}

// sendUntilAnswered repeats an append for as long as this replica leads the follower. Left to retry by
// itself, Raft backs off to 10 seconds, and leaves a follower that has returned behind for as long.
func (t *transport) sendUntilAnswered(to raft.ServerID, req *appendRequest) (reply *appendReply, err error) {
	<-t.built
	g := t.group
	stillLeads := func() bool { return g.leads(req.To.Term) && lists(g.raft.GetConfiguration().Configuration(), to) }
	retryable := func(err error) bool { return !errors.Is(err, errObsolete) }
	repeating := false
	err = wait.Retry(g.ctx, wait.Forever, retryable, func() (err error) {
		if repeating && !stillLeads() {
			return errObsolete
		}
		repeating = true
		if g.readyTerm.Load() == req.To.Term { // until then its commit index may be an old one
			req.Goal = g.raft.CommitIndex()
		}
		reply, err = send(t, appendMethod, to, callTimeout, req)
		if err != nil {
			t.noteFailure(to)
		}
		return err
	})
	return reply, err
}

func (t *transport) RequestVote(to raft.ServerID, _ raft.ServerAddress, args *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	<-t.built
	t.group.setTimer(true)
	reply, err := send(t, voteMethod, to, 2*electionTimeout, &voteRequest{
		To: t.envelope(to, args.Term), LastIndex: args.LastLogIndex, LastTerm: args.LastLogTerm, Transfer: args.LeadershipTransfer,
	})
	if err == nil {
		resp.Term, resp.Granted = reply.Term, reply.Granted
	}
	return err
}

// RequestPreVote asks again after a refusal, since the voter may be about to lose its leader too. Raft would
// ask only after up to 2 election timeouts, and this replica's log may be the only one that can win.
func (t *transport) RequestPreVote(to raft.ServerID, _ raft.ServerAddress, args *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	<-t.built
	g := t.group
	if g.abstains() {
		return errResigned
	}
	req := &voteRequest{To: t.envelope(to, args.Term), LastIndex: args.LastLogIndex, LastTerm: args.LastLogTerm, PreVote: true}
	began := time.Now()
	for {
		reply, err := send(t, voteMethod, to, 2*electionTimeout, req)
		if err != nil {
			return err
		}
		resp.Term, resp.Granted = reply.Term, reply.Granted
		settled := reply.Granted || reply.Term > args.Term || time.Since(began) > electionTimeout
		if settled || !wait.For(g.ctx, bidPause) {
			return nil
		}
		if g.raft.State() != raft.Candidate || g.raft.CurrentTerm() >= args.Term {
			return nil
		}
	}
}

func (t *transport) TimeoutNow(to raft.ServerID, _ raft.ServerAddress, _ *raft.TimeoutNowRequest, _ *raft.TimeoutNowResponse) error {
	req := t.envelope(to, 0)
	_, err := send(t, campaignMethod, to, electionTimeout, &req)
	return err
}
