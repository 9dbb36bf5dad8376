package reshape

import (
	"slices"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
)

// A move gives a group a replica on one node and takes away its replica on another. Either half may be
// missing. The catalog's leader plans it, and the group's own leader drives it.
//
// The states, and where each is recorded:
//
//	begun     In the catalog: a catalog.Move is listed. The new node starts an empty replica.
//	learning  In the group's configuration: the new seat gets the log, but does not vote.
//	promoted  In the configuration: the new seat votes.
//	removed   In the configuration: the old seat is gone. If its node is dead, this comes before promoted.
//	ended     In the catalog: the group's replicas are its voters. The old node then deletes its copy.
//
// Until it has ended, a move may be abandoned in the catalog, mostly because the new node has died. The
// leader then takes the new seat out again, unless that has replaced the old one already, and ends the move.
//
// The invariants:
//
//  1. A seat is promoted only by a leader that has just seen it catch up.
//  2. It is not promoted beside an old seat that is known to be dead, and a seat is not removed without
//     replacement unless most of the other voters are known to be alive.
//  3. The catalog hears only of a committed configuration, so no node deletes a replica that may
//     still be needed as a voter.
//  4. A leader acts only on a move that it has seen in a fresh view of the catalog. In an old view
//     it could find one that has ended, and add a seat whose node has deleted its replica since.
//
// After a crash, the next leader reads the state from the group's configuration.
//
// The simpler way is to add the new voter at once. But an empty voter raises the majority of a group of
// three to three while it waits for a snapshot, so one slow node would stop all writes.

// The steps of a move.
const (
	// AddLearner adds the new seat as a learner, and waits until it has caught up.
	AddLearner Step = "adding a learner"
	// Promote makes the new seat a voter.
	Promote Step = "promoting the learner"
	// RemoveOld takes the old seat out of the group.
	RemoveOld Step = "removing the old replica"
	// RemoveNew takes the new seat out again.
	RemoveNew Step = "removing the new replica"
	// CommitSeats commits an empty entry, after which the configuration is a committed one.
	CommitSeats Step = "committing the configuration"
	// EndMove gives the catalog the group's voters.
	EndMove Step = "ending the move in the catalog"
	// AbandonMove marks the move as abandoned in the catalog.
	AbandonMove Step = "abandoning the move"
)

// A Group is what the leader of any group sees of its replicas.
type Group struct {
	ID uint64
	// The seats are needed only while the catalog lists a move of the group.
	Voters, Learners []consensus.Seat
	// Alive says whether gossip takes a member for alive.
	Alive func(member string) bool
}

// NewSeat returns the seat that a move adds.
func NewSeat(m *catalog.Move) consensus.Seat {
	return consensus.Seat{Member: m.Add, Generation: m.Generation}
}

// NextInMove returns the next step of the group's move, if it has one.
func (g *Group) NextInMove(a *Attempt) Step {
	move := a.Catalog.Move(g.ID)
	if move == nil {
		return Idle
	}
	if !a.Did(RefreshCatalog) {
		return RefreshCatalog
	}
	step := g.advance(a, move)
	if move.Abandoned {
		step = g.retreat(move)
	}
	if step != Idle {
		return step
	}
	return a.inOrder(CommitSeats, EndMove)
}

// advance returns the next change to the configuration, or Idle if the move needs no more.
func (g *Group) advance(a *Attempt, move *catalog.Move) Step {
	oldVotes := slices.Contains(g.members(), move.Remove)
	awaitsNew := move.Add != "" && !slices.Contains(g.Voters, NewSeat(move))
	switch {
	case awaitsNew && !a.Did(AddLearner):
		return AddLearner
	case awaitsNew && oldVotes && !g.Alive(move.Remove):
		// Beside a dead voter a new one would raise the majority, and its own death would then stop the group.
		return RemoveOld
	case awaitsNew:
		return Promote
	case oldVotes && move.Add == "" && !CanSpare(g.members(), move.Remove, g.Alive):
		// Since the removal was planned, the replicas that would remain have lost their majority.
		return AbandonMove
	case oldVotes:
		return RemoveOld
	}
	return Idle
}

// retreat is advance for a move that has been abandoned.
func (g *Group) retreat(move *catalog.Move) Step {
	replacedOld := move.Remove != "" && !slices.Contains(g.members(), move.Remove)
	if slices.Contains(g.Learners, NewSeat(move)) || slices.Contains(g.Voters, NewSeat(move)) && !replacedOld {
		return RemoveNew
	}
	return Idle
}

// members returns the members that vote.
func (g *Group) members() []string {
	members := make([]string, len(g.Voters))
	for i, seat := range g.Voters {
		members[i] = seat.Member
	}
	return members
}

// CanSpare reports whether most of the other replicas are alive, so that they can go on without the member.
func CanSpare(replicas []string, member string, alive func(member string) bool) bool {
	others, living := 0, 0
	for _, other := range replicas {
		if other == member {
			continue
		}
		others++
		if alive(other) {
			living++
		}
	}
	return 2*living > others
}
