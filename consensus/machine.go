// Package consensus runs many hashicorp/raft groups on one node, over one log store and one
// transport. It knows nothing of what the groups replicate.
//
// A replica's state is a set of records and a head that says up to which log entry they go. That
// checkpoint is also its Raft snapshot: taking one writes only what changed, and sending one streams
// the records.
//
// What it relies on in hashicorp/raft beyond the documented behaviour is listed in internal/raftprivate.
//
// The package serves Orthant's own programs; its types lean on internal packages.
package consensus

import "github.com/orthant-db/orthant/internal/store"

// A GroupID names a group across the cluster. It is never reused.
type GroupID uint64

// A Kind tells the node which state machine a group has.
type Kind byte

// A Machine is the replicated state of one group. These methods are never called concurrently.
type Machine interface {
	// Apply carries out a committed command, makes its effect visible to readers, and returns the
	// proposer's result. An error means that this replica cannot go on. Unless it is
	// fault.Corrupt, the machine is later opened anew from its checkpoint.
	Apply(command []byte) (result []byte, err error)
	// Dirty returns about how many bytes the next checkpoint would write.
	Dirty() int64
	// Laden reports whether even a small command may be much work.
	Laden() bool
	// Freeze captures the state. The previous checkpoint has finished.
	Freeze() Checkpoint
}

// A Checkpoint is a captured state on its way to disk, while the machine goes on.
type Checkpoint struct {
	// Write stores the state and returns the root record from which the machine can be opened.
	Write func(w *Writer) (root []byte, err error)
	// Done, if set, is called once the state is durable.
	Done func()
}

// A Writer stores the records of a checkpoint.
type Writer struct {
	space *store.Space
	batch *store.Batch
}

// Add stores a record, or deletes it when value is nil, that the previous root does not depend on. It
// may survive a crash that the new root does not.
func (w *Writer) Add(key, value []byte) error {
	return w.batch.Add(w.space.Qualify(store.Write{Key: key, Value: value}))
}

// A Seed is the state with which a group starts. Every first member must be given the same.
type Seed struct {
	Kind   Kind
	Voters []string
	// First is the voter that stands for election at once, to spare the group a timeout.
	First string
	// Write stores the state and returns its root record.
	Write func(w *Writer) (root []byte, err error)
}
