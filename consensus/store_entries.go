package consensus

import "github.com/hashicorp/raft"

// StoreLog is StoreLogs for one entry.
func (d *guard) StoreLog(entry *raft.Log) error { return d.StoreLogs([]*raft.Log{entry}) }

// StoreLogs appends entries to the replica's log.
func (d *guard) StoreLogs(entries []*raft.Log) error {
	if err := checkTerms(entries); err != nil {
		return err
	}
	return d.Log.StoreLogs(entries)
}
