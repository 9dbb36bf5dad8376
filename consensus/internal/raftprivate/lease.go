package raftprivate

import (
	"time"

	"github.com/hashicorp/raft"
)

// Never is a timeout that does not run out. Raft can still triple it without overflow.
const Never = 50 * 365 * 24 * time.Hour

// WithoutLease returns a stable store that turns the leader's lease off, when it is given to raft.NewRaft with the
// same config. Raft refuses a lease that is longer than its other timeouts. But it checks the config before it
// first reads this store, and copies it afterwards.
func WithoutLease(config *raft.Config, stable raft.StableStore) raft.StableStore {
	return leaseRemover{stable, config}
}

type leaseRemover struct {
	raft.StableStore
	config *raft.Config
}

func (r leaseRemover) GetUint64(key []byte) (uint64, error) {
	r.config.LeaderLeaseTimeout = Never
	return r.StableStore.GetUint64(key)
}

// StepDown returns a message that makes the leader of a term a follower that knows no leader. It is a heartbeat
// of that term from nobody. A replica in a later term ignores it.
func StepDown(term uint64) *raft.AppendEntriesRequest {
	return &raft.AppendEntriesRequest{RPCHeader: Header(""), Term: term}
}
