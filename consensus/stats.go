package consensus

import (
	"sync/atomic"

	"github.com/hashicorp/raft"
)

// Counts says what a host's replicas have done since it started.
type Counts struct {
	// Elections counts those won.
	Elections, Checkpoints, Snapshots int64
}

type counters struct{ elections, checkpoints, snapshots atomic.Int64 }

// Counts returns the host's counters.
func (h *Host) Counts() Counts {
	c := &h.counters
	return Counts{Elections: c.elections.Load(), Checkpoints: c.checkpoints.Load(), Snapshots: c.snapshots.Load()}
}

// Kind returns the kind of the replica's machine, or 0 while it waits for its first snapshot.
func (g *Group) Kind() Kind { return g.fsm.saved.Load().Kind }

// ApplyLag returns how many entries the replica knows to be committed and has not applied.
func (g *Group) ApplyLag() uint64 {
	last := g.lastCommand(g.raft.CommitIndex())
	return last - min(last, g.fsm.visible.Load())
}

// ReplicationLag returns how many entries the slowest voter lacks, or 0 unless this replica leads.
func (g *Group) ReplicationLag() (lag uint64) {
	if g.raft.State() != raft.Leader {
		return 0
	}
	voters, _ := g.Seats()
	last := g.raft.LastIndex()
	for _, seat := range voters {
		if seat != g.seat {
			matched := g.transport.followers.matched(seat.id(), g.raft.CurrentTerm())
			lag = max(lag, last-min(last, matched))
		}
	}
	return lag
}
