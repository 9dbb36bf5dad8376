package consensus

import (
	"weak"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
)

// This file has what keeps a replica that has stopped from staying in memory, with its machine and all that is unsaved.

// onDamage returns MarkDamaged in a form that does not keep the replica in memory. Its records need that: a shared
// cache holds its pages until it needs the room, and each page leads to the records.
func (g *Group) onDamage() func(error) error {
	replica := weak.Make(g)
	return func(cause error) error {
		if g := replica.Value(); g != nil {
			return g.MarkDamaged(cause)
		}
		return cause
	}
}

// untilClosed makes a future fail once the replica has closed. Raft might never resolve it then, and whoever waits
// for it would stay for good.
func (g *Group) untilClosed(future raft.Future) raft.Future {
	raftprivate.FailOn(future, g.fsm.gone)
	return future
}
