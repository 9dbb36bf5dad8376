package consensus

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/wait"
)

const (
	// beatInterval is how often one call carries the heartbeats of all groups to a peer.
	beatInterval = 140 * time.Millisecond
	// beatGap is the longest time between a group's heartbeats, when all is well. Raft pauses
	// for up to a fifth of the election timeout after each, and the next then waits for its call.
	beatGap = electionTimeout/5 + beatInterval + 30*time.Millisecond
)

// A peer gathers the small messages of all groups for one other node.
type peer struct {
	host   *Host
	member string
	probes wait.Batcher[probe]
	lagged atomic.Int64 // when it last kept a read or a commit waiting, in Unix nanoseconds

	roundTrip atomic.Int64 // of a small append, in nanoseconds
	release   wait.Signal  // for the appends that are held: see thrift.go
	releasing atomic.Bool  // a timer is set for the next release

	mu    sync.Mutex
	beats []pendingBeat
}

type pendingBeat struct {
	beat
	answer chan<- uint64
}

func (h *Host) peer(member string) *peer {
	h.mu.RLock()
	p := h.peers[member]
	h.mu.RUnlock()
	if p != nil {
		return p
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.peers[member] == nil {
		p = &peer{host: h, member: member}
		p.probes.Run = p.probe
		p.probes.Costly = true
		h.peers[member] = p
	}
	return h.peers[member]
}

// terms makes a call that answers with n terms, and gives zeros if it fails.
func (p *peer) terms(call func(context.Context) (*termsReply, error), n int) []uint64 {
	ctx, cancel := context.WithTimeout(p.host.ctx, 2*electionTimeout)
	defer cancel()
	if reply, err := call(ctx); err == nil && len(reply.Terms) == n {
		return reply.Terms
	}
	return make([]uint64, n)
}

// beat sends a heartbeat with the next shared call, and reports whether the peer took it.
func (p *peer) beat(ctx context.Context, b beat) bool {
	answer := make(chan uint64, 1)
	p.mu.Lock()
	p.beats = append(p.beats, pendingBeat{b, answer})
	if len(p.beats) == 1 {
		time.AfterFunc(beatInterval, p.sendBeats)
	}
	p.mu.Unlock()
	select {
	case term := <-answer:
		return term == b.Term
	case <-ctx.Done():
		return false
	}
}

func (p *peer) sendBeats() {
	p.mu.Lock()
	pending := p.beats
	p.beats = nil
	p.mu.Unlock()
	req := &beatsRequest{From: p.host.config.Member}
	for _, b := range pending {
		req.Beats = append(req.Beats, b.beat)
	}
	terms := p.terms(func(ctx context.Context) (*termsReply, error) {
		return beatsMethod.Call(ctx, p.host.config.Pool, p.member, req)
	}, len(pending))
	for i, b := range pending {
		b.answer <- terms[i]
	}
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
		_, leader := g.raft.LeaderWithID()
		if g.raft.State() != raft.Follower || g.raft.CurrentTerm() != b.Term || seatOf(leader).Member != req.From {
			continue
		}
		reply.Terms[i] = raftprivate.Heartbeat(g.transport.heartbeat, leader, b.Term, answers)
	}
	return reply, nil
}
