package consensus

import "github.com/hashicorp/raft"

// Raft sends an entry to the followers only once StoreLogs has returned, so a commit would wait for two
// syncs in a row. A leader's StoreLogs therefore only starts its sync. Raft then counts the leader as having
// an entry that a power cut could still take from it. These rules keep that from mattering:
//
//  1. The transport tells Raft that a follower has taken entries only once the leader has synced them too.
//     Every majority of 2 or more voters includes a follower, so whatever Raft commits, the leader has synced.
//  2. A lone voter is a majority by itself, and waits for its sync.
//  3. So does a change of the configuration, and its sync covers all before it. Raft stores entries and
//     changes its majority on one goroutine, so it never counts an unsynced entry for a lone voter.
//  4. A replica answers an append only once its log is synced. Otherwise a deposed leader could tell its
//     successor that it has entries, which Raft does not store again, while they are only in its memory.
//
// A crash may leave a follower with entries that their leader has lost. None was committed. The leader had
// synced its term before it led, so it never makes other entries with the same index and term.

// StoreLog is StoreLogs for one entry.
func (d *guard) StoreLog(entry *raft.Log) error { return d.StoreLogs([]*raft.Log{entry}) }

// StoreLogs appends entries to the replica's log. It waits for their sync unless the rules above do.
func (d *guard) StoreLogs(entries []*raft.Log) error {
	g := d.group
	if err := checkTerms(entries); err != nil {
		return err
	}
	last := entries[len(entries)-1].Index
	g.transport.lastStored.Store(last)
	g.transport.stirred.Notify()
	if urgent(entries) {
		g.transport.urge(last)
	}
	if g.maySyncLater(entries) {
		return d.Append(entries)
	}
	return d.Log.StoreLogs(entries)
}

// maySyncLater reports whether entries are a leader's commands that need a follower to commit.
func (g *Group) maySyncLater(entries []*raft.Log) bool {
	<-g.transport.built
	for _, entry := range entries {
		if entry.Type != raft.LogCommand {
			return false
		}
	}
	return g.raft.State() == raft.Leader && !g.alone()
}

// awaitSync returns once all that the replica's log holds is synced.
func (g *Group) awaitSync() error { return g.host.awaitSync(g.log) }
