package consensus

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// Left to itself, Raft wakes 2 goroutines for each follower of each group, 10 times a second in all, and
// sends a message each time. That would be nearly all the work of a node with many idle groups. Instead:
//
//   - When Raft sends a heartbeat, the transport makes it a standing one, and does not return. One call to
//     each peer repeats all its standing heartbeats every beatInterval.
//   - When Raft sends an empty append that would tell the follower nothing, the transport does not return
//     either, until there is a new entry.
//   - A follower takes a shared heartbeat only if it changes nothing but a timer. If it does not, both calls
//     go on, and send their messages for real. That is how a restarted follower learns the commit index, and
//     how a deposed leader learns of the new term.
//
// Raft so hears of no answers, and its lease, by which a leader without a majority steps down, is turned off.
// The host does that job: see watch.go. No read relies on either.
const (
	beatInterval = 250 * time.Millisecond
	// beatGap is the longest time between a group's heartbeats, when all is well.
	beatGap = beatInterval + 100*time.Millisecond
)

// A standingBeat is a heartbeat that is repeated until its follower declines it or its term ends.
type standingBeat struct {
	beat
	group  *Group
	to     raft.ServerID
	record *follower // of to
	ended  chan struct{}
}

// standingBeats are those for one peer. While there are any, one goroutine sends them.
type standingBeats struct {
	mu      sync.Mutex
	all     map[*standingBeat]struct{}
	sending bool
}

// sendHeartbeat keeps a heartbeat standing for as long as the peer takes it, and then sends it alone.
func (t *transport) sendHeartbeat(to raft.ServerID, req *appendRequest) (appendReply, error) {
	<-t.built
	g := t.group
	// Until something is committed, an append from an empty log looks the same, and must not be held.
	if g.raft.CommitIndex() > 0 {
		b := &standingBeat{beat: beat{req.To.At, req.To.Term}, group: g, to: to, record: t.followers.record(to), ended: make(chan struct{})}
		g.host.peer(seatOf(to).Member).stand(b)
		select {
		case <-b.ended:
		case <-g.ctx.Done():
		}
	}
	if !g.leads(req.To.Term) {
		return appendReply{}, errObsolete
	}
	reply, err := send(t, appendMethod, to, electionTimeout, req)
	if err != nil {
		return appendReply{}, err
	}
	t.followers.noteContact(to, time.Now())
	return *reply, nil
}

// awaitNews holds an empty append for as long as the follower is known to have all that it says. It reports
// whether the append is still no news, which is so when a new entry has ended the wait.
func (t *transport) awaitNews(to raft.ServerID, args *raft.AppendEntriesRequest) (noNews bool) {
	same := progress{term: args.Term, matched: args.PrevLogEntry, commit: min(args.LeaderCommitIndex, args.PrevLogEntry)}
	for {
		stirred := t.stirred.Next()
		if !t.followers.knows(to, same) {
			return false
		}
		// Nothing signals a commit, so a group with an uncommitted entry is not idle. Nor is one whose lead is on
		// offer, for which Raft waits until this append returns.
		idle := same.commit == t.lastStored.Load() && t.handovers.Load() == 0 && t.group.leads(args.Term)
		if !idle {
			return true
		}
		select {
		case <-stirred:
		case <-t.group.ctx.Done():
			return true
		}
	}
}

func (p *peer) stand(b *standingBeat) {
	s := &p.beats
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.all == nil {
		s.all = map[*standingBeat]struct{}{}
	}
	s.all[b] = struct{}{}
	if !s.sending {
		s.sending = true
		go p.repeatBeats()
	}
}

// end stops a heartbeat, and lets the calls go on that rested on it.
func (s *standingBeats) end(b *standingBeat) {
	s.mu.Lock()
	delete(s.all, b)
	s.mu.Unlock()
	t := b.group.transport
	t.followers.noteHeartbeatEnded(b.record)
	t.stirred.Notify()
	close(b.ended)
}

// take returns the heartbeats to send. If there are none, the sender must stop.
func (s *standingBeats) take() []*standingBeat {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sending = len(s.all) > 0
	return slices.AppendSeq(make([]*standingBeat, 0, len(s.all)), maps.Keys(s.all))
}

func (p *peer) repeatBeats() {
	began := time.Now()
	for wait.For(p.host.ctx, beatInterval-time.Since(began)) {
		began = time.Now()
		standing := p.beats.take()
		if len(standing) == 0 {
			return
		}
		p.sendBeats(standing)
	}
}

// sendBeats makes one call, and ends the heartbeats that are obsolete or that the peer declines.
func (p *peer) sendBeats(standing []*standingBeat) {
	req := &beatsRequest{From: p.host.config.Member, Beats: make([]beat, 0, len(standing))}
	sent := standing[:0]
	for _, b := range standing {
		if b.group.leads(b.Term) {
			sent = append(sent, b)
			req.Beats = append(req.Beats, b.beat)
		} else {
			p.beats.end(b)
		}
	}
	if len(sent) == 0 {
		return
	}
	terms, err := p.callBeats(req)
	now := time.Now()
	for i, b := range sent {
		switch {
		case err == nil && terms[i] == b.Term:
			b.group.transport.followers.noteHeartbeat(b.record, now)
		// A peer that cannot be reached would not get them alone either. But one that has left the group need not be called again.
		case err == nil || !lists(b.group.raft.GetConfiguration().Configuration(), b.to):
			p.beats.end(b)
		}
	}
}

// callBeats returns the peer's term for each heartbeat, or 0 for one that it declines.
func (p *peer) callBeats(req *beatsRequest) ([]uint64, error) {
	ctx, cancel := context.WithTimeout(p.host.ctx, electionTimeout)
	defer cancel()
	pool := p.host.config.Pool
	reply, err := packedBeatsMethod.Call(ctx, pool, p.member, (*packedBeats)(req))
	if unknownMethod(err) {
		reply, err = beatsMethod.Call(ctx, pool, p.member, req)
	}
	if err != nil {
		return nil, err
	}
	if len(reply.Terms) != len(req.Beats) {
		return nil, fault.New(fault.Internal, "%s answered %d of %d heartbeats", p.member, len(reply.Terms), len(req.Beats))
	}
	return reply.Terms, nil
}

func (h *Host) servePackedBeats(ctx context.Context, req *packedBeats) (*termsReply, error) {
	return h.serveBeats(ctx, (*beatsRequest)(req))
}

// serveBeats takes only the heartbeats that change nothing but a timer. Any other could wait for
// the disk and hold up the rest, so its leader sends it again alone.
func (h *Host) serveBeats(_ context.Context, req *beatsRequest) (*termsReply, error) {
	reply := &termsReply{Terms: make([]uint64, len(req.Beats))}
	answers := make(chan raft.RPCResponse, 1)
	for i, b := range req.Beats {
		g := h.seated(b.At)
		if g == nil || g.goal.Load() == 0 { // see followers.knows
			continue
		}
		reply.Terms[i] = g.takeHeartbeat(req.From, b.Term, answers)
	}
	return reply, nil
}

// takeHeartbeat passes on a heartbeat from the leader that the replica follows, even while Raft is busy storing
// entries. It returns the replica's term, or 0 for any other heartbeat.
func (g *Group) takeHeartbeat(from string, term uint64, answers chan raft.RPCResponse) uint64 {
	_, leader := g.raft.LeaderWithID()
	if g.raft.State() != raft.Follower || g.raft.CurrentTerm() != term || seatOf(leader).Member != from {
		return 0
	}
	if g.timer.off.Load() { // Raft would only reset that
		g.noteBeat()
		return term
	}
	return raftprivate.Heartbeat(g.transport.heartbeat, leader, term, answers)
}
