package node

import (
	"sync/atomic"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/shard"
)

// Stats describes a node at one moment. Its counters start at 0 with the node.
type Stats struct {
	// Replicas and Leaders are by kind: "catalog", "directory" and "shard". Each has all three.
	Replicas, Leaders map[string]int
	// Leaderless counts the replicas that know of no leader, and Damaged those that wait to be rebuilt.
	Leaderless, Damaged int
	// Halted counts those that an error has stopped, until they have been started again and have caught up.
	Halted int
	// Stalled says that the disk does not complete writes in time.
	Stalled bool
	// The largest lags of any replica, in log entries: committed but not applied here, and not yet held
	// by some voter of a group that this node leads.
	ApplyLag, ReplicationLag uint64
	// CacheBytes is the size of the clean pages in memory, and CacheLimit its bound.
	CacheBytes, CacheLimit int64
	FreeDiskBytes          int64

	// CacheMisses counts the pages that were loaded from the disk.
	CacheMisses int64
	// Elections counts those won, and Snapshots those installed.
	Elections, Checkpoints, Snapshots int64
	// Splits, Merges and Moves count those that the node saw through as a leader.
	Splits, Merges, Moves int64
	// Repairs counts the damaged replicas, or whole stores, that it gave up to have them rebuilt.
	Repairs int64
}

// counters count what the node's parts have seen through.
type counters struct {
	splits, merges, moves, repairs atomic.Int64
}

var kindNames = map[consensus.Kind]string{catalog.Kind: "catalog", directory.Kind: "directory", shard.Kind: "shard"}

// Stats returns the node's present figures.
func (n *Node) Stats() Stats {
	counts := n.host.Counts()
	s := Stats{
		Replicas:      map[string]int{},
		Leaders:       map[string]int{},
		Damaged:       len(n.host.Damaged()),
		Halted:        len(n.host.Halted()),
		Stalled:       n.host.Stall() != nil,
		CacheBytes:    n.treeCache.Bytes(),
		CacheLimit:    n.config.treeBytes(),
		FreeDiskBytes: n.disk.free.Load(),
		CacheMisses:   n.treeCache.Loads(),
		Elections:     counts.Elections,
		Checkpoints:   counts.Checkpoints,
		Snapshots:     counts.Snapshots,
		Splits:        n.counters.splits.Load(),
		Merges:        n.counters.merges.Load(),
		Moves:         n.counters.moves.Load(),
		Repairs:       n.counters.repairs.Load(),
	}
	for _, kind := range kindNames {
		s.Replicas[kind], s.Leaders[kind] = 0, 0
	}
	for _, g := range n.host.Groups() {
		kind, filled := kindNames[g.Kind()]
		if !filled {
			continue
		}
		s.Replicas[kind]++
		switch g.Leader() {
		case n.member:
			s.Leaders[kind]++
		case "":
			s.Leaderless++
		}
		s.ApplyLag = max(s.ApplyLag, g.ApplyLag())
		s.ReplicationLag = max(s.ReplicationLag, g.ReplicationLag())
	}
	return s
}
