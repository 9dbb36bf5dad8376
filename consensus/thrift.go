package consensus

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// A commit needs only a majority, and an append costs about the same whether it has one entry or 50. So a
// leader sends each entry at once only to as many voters as complete a majority. The others are standbys: an
// append to one is held until its peer's next release, and then takes along all that was logged meanwhile.
// All groups release together, so their appends share a write to the socket and a sync.
//
// A voter is a standby only while enough others, on peers that this node prefers, are prompt: they took their
// last append. Nothing is held for a follower that is not prompt itself, or that lacks an urgent entry.
//
//   - If a preferred voter fails, the held appends go at once.
//   - If it hangs, they go at the release and find their entries still uncommitted. It then loses its place.
//   - If it only answers much more slowly than the standby, it loses its place too.
//
// To Raft a held append is a slow network, so none of this bears on safety.
const (
	holdInterval = 20 * time.Millisecond
	// urgentBytes is the size from which entries cost much more than the append that carries them.
	urgentBytes = 16 << 10
)

// urgent reports whether all followers should get some entries at once. Only small commands can wait.
func urgent(entries []*raft.Log) bool {
	size := 0
	for _, entry := range entries {
		size += len(entry.Data)
		if entry.Type != raft.LogCommand || size >= urgentBytes {
			return true
		}
	}
	return false
}

// urge sends the log up to an index to all followers without delay.
func (t *transport) urge(index uint64) {
	t.urged.Store(index)
	t.replan.Notify()
}

// byPreference orders seats by when their peers last lagged. All groups prefer the same peers, so that their
// reads share rounds, and their appends share writes and syncs.
func (h *Host) byPreference(a, b Seat) int {
	aLagged := h.peer(a.Member).lagged.Load()
	bLagged := h.peer(b.Member).lagged.Load()
	return cmp.Or(cmp.Compare(aLagged, bLagged), cmp.Compare(a.Member, b.Member))
}

// standIns returns the voters that make a majority with the leader in a follower's place, or nil unless it is a standby.
func (t *transport) standIns(follower Seat, term uint64) []Seat {
	g := t.group
	voters, _ := g.Seats()
	needed := len(voters) / 2
	if !slices.Contains(voters, g.seat) {
		return nil
	}
	prompt := slices.DeleteFunc(voters, func(s Seat) bool { return s == g.seat || !t.followers.prompt(s.id(), term) })
	slices.SortFunc(prompt, g.host.byPreference)
	if needed == 0 || slices.Index(prompt, follower) < needed {
		return nil
	}
	return prompt[:needed]
}

// holdIfStandby delays an append for as long as the follower is a standby, up to its peer's next release.
// It reports whether it did.
func (t *transport) holdIfStandby(to raft.ServerID, args *raft.AppendEntriesRequest) (held bool) {
	g := t.group
	seat := seatOf(to)
	peer := g.host.peer(seat.Member)
	began := time.Now()
	for {
		replan := t.replan.Next()
		standIns := t.standIns(seat, args.Term)
		if standIns == nil || args.PrevLogEntry < t.urged.Load() || t.handovers.Load() > 0 {
			return held
		}
		held = true
		select {
		case <-replan:
		case <-g.ctx.Done():
			return held
		case <-peer.nextRelease():
			overdue := len(args.Entries) > 0 && time.Since(began) > holdInterval/2
			for _, standIn := range standIns {
				hangs := overdue && t.followers.matched(standIn.id(), args.Term) <= args.PrevLogEntry
				g.host.peer(standIn.Member).judge(hangs, peer)
			}
			return held
		}
	}
}

// awaitMatch gives a follower whose append was held the time to reach an index, and reports whether it has.
func (t *transport) awaitMatch(ctx context.Context, id raft.ServerID, term, index uint64) bool {
	err := wait.Retry(ctx, holdInterval, wait.AnyError, func() error {
		if t.followers.matched(id, term) < index {
			return errors.New("the follower is behind")
		}
		return nil
	})
	return err == nil
}

// topUp adds to a held append what has been logged and committed since Raft made it.
func (t *transport) topUp(args *raft.AppendEntriesRequest) {
	g := t.group
	commit := g.raft.CommitIndex()
	last := g.raft.LastIndex()
	var newer []*raft.Log
	size := 0
	for index := args.PrevLogEntry + uint64(len(args.Entries)) + 1; index <= last && size < maxAppendBytes; index++ {
		entry := new(raft.Log)
		if err := g.log.GetLog(index, entry); err != nil {
			break // Raft meets the same error when it gets there
		}
		newer = append(newer, entry)
		size += len(entry.Data)
	}
	// If the term has ended, what was read may be another leader's.
	if g.leads(args.Term) {
		args.LeaderCommitIndex = commit
		raftprivate.Lengthen(args, newer)
	}
}

// nextRelease returns a channel that closes when the appends that are held for the peer should go.
func (p *peer) nextRelease() <-chan struct{} {
	next := p.release.Next()
	if p.releasing.CompareAndSwap(false, true) {
		time.AfterFunc(holdInterval, func() {
			p.releasing.Store(false)
			p.release.Notify()
		})
	}
	return next
}

// noteRoundTrip adds the time that a small append took to the peer's moving average.
func (p *peer) noteRoundTrip(took time.Duration) {
	average := p.roundTrip.Load()
	p.roundTrip.Store(average + (int64(min(took, holdInterval))-average)/8)
}

// judge makes a preferred peer the least preferred, if it hangs or takes much longer than a standby.
func (p *peer) judge(hangs bool, standby *peer) {
	slower := p.roundTrip.Load() > 2*standby.roundTrip.Load()+int64(time.Millisecond)
	if hangs || slower {
		p.lagged.Store(time.Now().UnixNano())
	}
}
