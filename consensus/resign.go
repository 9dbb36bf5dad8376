package consensus

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// A leader whose disk is stalled commits nothing, but its heartbeats need no disk, so Raft would keep it for
// good. Raft's own transfer cannot help: it runs on a goroutine that may be waiting for the disk, and so does
// the stepping down that follows. So the replica resigns, which needs nothing of Raft:
//
//  1. It acts as no leader for the rest of its term. Config.Lead ends, proposals under way are answered
//     fault.Unknown, and later calls fault.NotLeader.
//  2. It sends no more heartbeats or entries in that term, so the followers become orphans (see failover.go).
//     It also tells Raft to step down, which Raft does as soon as it can run.
//  3. To save them that wait, it asks the follower with the longest log to stand for election at once.
//
// To the group this is a leader that has been cut off, so none of it bears on safety. The replica goes on as a
// follower and a voter, as far as its disk lets it.
//
// It resigns only if the others would do better: voters that make a majority without it have just shown that
// their disks are quick. So when all disks are full, or one load slows them all, the leaders stay and serve reads.
//
// While that holds, the replica also lets the others win elections. It stands again once the group has had no
// leader for abstainFor, since it may be the only one that can win.
const (
	resignInterval = 250 * time.Millisecond
	abstainFor     = 3 * time.Second
)

var errResigned = errors.New("the replica has resigned")

// A resignation is what a replica keeps of the above. A leader that has lost its majority resigns too: see contact.go.
type resignation struct {
	term   atomic.Uint64 // the last in which it resigned
	signal wait.Signal
	// spareAt is when the other voters were last found able to do without it, in Unix nanoseconds.
	spareAt atomic.Int64
}

// resignLeads resigns every group that can do without this node.
func (h *Host) resignLeads() {
	if failpoint.StalledLeads.Planted() {
		return
	}
	groups := h.Groups()
	quick := h.quickPeers(groups)
	for _, g := range groups {
		term := g.raft.CurrentTerm()
		successors := g.successors(quick)
		if successors == nil {
			continue
		}
		now := time.Now().UnixNano()
		g.resignation.spareAt.Store(now)
		h.disk.spareAt.Store(now)
		if g.leads(term) {
			g.resign(term)
			h.running.Go(func() { g.nominate(term, successors) })
		}
	}
}

// quickPeers returns the other voters of the groups whose disks complete a write now.
func (h *Host) quickPeers(groups []*Group) []string {
	var members []string
	for _, g := range groups {
		for _, member := range g.Voters() {
			if member != h.config.Member && !slices.Contains(members, member) {
				members = append(members, member)
			}
		}
	}
	own := h.observeDisk(time.Now())
	var mu sync.Mutex
	var quick []string
	_ = wait.FanOut(h.ctx, len(members), len(members), func(ctx context.Context, i int) error {
		if h.peer(members[i]).isBetterOff(ctx, own) {
			mu.Lock()
			defer mu.Unlock()
			quick = append(quick, members[i])
		}
		return nil
	})
	return quick
}

// isBetterOff has the peer probe its disk, and compares that with this node's.
func (p *peer) isBetterOff(ctx context.Context, own diskState) bool {
	ctx, cancel := context.WithTimeout(ctx, electionTimeout)
	defer cancel()
	reply, err := diskProbeMethod.Call(ctx, p.host.config.Pool, p.member, &rpc.None{})
	if p.host.Stall() == nil {
		return err == nil && reply.Took < own.slow.betterSync()
	}
	if err != nil {
		// An earlier release cannot tell. Disks seldom hang together, but they do fill up together.
		return unknownMethod(err) && !errors.Is(own.probeErr, errDiskFull)
	}
	return reply.Took < own.betterSync()
}

// successors returns the voters on quick peers, or nil unless they are a majority.
func (g *Group) successors(quick []string) []Seat {
	voters, _ := g.Seats()
	majority := len(voters)/2 + 1
	leading := g.raft.State() == raft.Leader
	able := slices.DeleteFunc(voters, func(s Seat) bool {
		return !slices.Contains(quick, s.Member) || leading && g.transport.followers.failing(s.id())
	})
	if len(able) < majority {
		return nil
	}
	return able
}

// resign gives up the lead for the rest of a term.
func (g *Group) resign(term uint64) {
	last := g.resignation.term.Load()
	if last >= term || !g.resignation.term.CompareAndSwap(last, term) { // a resignation is never taken back
		return
	}
	g.resignation.signal.Notify()
	g.host.running.Go(func() {
		_, _ = deliver[raft.AppendEntriesResponse](g.ctx, g, raftprivate.StepDown(term)) // it fails only if the replica stops
	})
}

// nominate asks the best of the successors to stand for election, after a resignation in a term.
func (g *Group) nominate(term uint64, successors []Seat) {
	if !wait.For(g.ctx, holdInterval) { // for the appends under way, which decide whose log is the longest
		return
	}
	followers := &g.transport.followers
	best := successors[uint64(g.id)%uint64(len(successors))] // among equals, this spreads the groups
	for _, s := range successors {
		if followers.matched(s.id(), term) > followers.matched(best.id(), term) {
			best = s
		}
	}
	req := g.transport.envelope(best.id(), term)
	_, _ = send(g.transport, campaignMethod, best.id(), electionTimeout, &req) // else they elect one by themselves
}

func (g *Group) resigned(term uint64) bool { return g.resignation.term.Load() == term }

// abstains reports whether the replica leaves an election to the others.
func (g *Group) abstains() bool {
	spare := time.Since(time.Unix(0, g.resignation.spareAt.Load())) < recoverAfter
	return spare && time.Since(g.lastContact()) < abstainFor
}
