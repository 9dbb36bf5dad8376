package reshape

import (
	"slices"

	"github.com/orthant-db/orthant/internal/catalog"
)

// A merge replaces a few small neighbouring shards, the parts, by one heir. The catalog's leader
// proposes it. Then each part's leader makes one promise, and the heir's leader drives the rest. Only a
// part that grows too full after the agreement acts again: it freezes itself without waiting to be asked.
//
// The states, and where each is recorded:
//
//	proposed   In the catalog: a catalog.Merge is listed. Nodes create the heir, vacant. The parts serve.
//	ready      In the catalog: every part has promised that it has not split and will not.
//	agreed     In the catalog: every range was up and had delivered to the parts. There is no way back.
//	frozen     In each part's log: it applies nothing more, and answers with the heir. The region
//	           takes no writes and answers no strong read until the next state.
//	filled     In the heir's log: one command holds all the parts' objects. The heir serves.
//	published  In the catalog: the heir is listed in the parts' place. Nodes then remove the parts.
//
// Before it is agreed, a merge may instead be cancelled, after which nodes remove the vacant heir:
//
//   - by a part's leader, if the part has grown too full (CancelMerge below);
//   - by the catalog's leader, if the merge takes too long (internal/node/catalog_merges.go);
//   - by the catalog itself, when a part publishes a split that it had begun (internal/catalog/command.go).
//
// The invariants:
//
//  1. No part is frozen before the merge is agreed, and an agreed merge is never cancelled. So a frozen
//     part always gets an heir.
//  2. No part of an agreed merge has split. Its leader promises only after it has applied all that
//     earlier leaders committed, and any later leader reads the catalog before it splits.
//  3. The heir serves nothing until every part is frozen, so at most one group takes changes for a
//     point of space.
//  4. The heir has one mark for each range, and holds exactly the changes up to it. The parts froze at
//     different changes, so each is first brought to the furthest with what the outboxes still hold.
//  5. The parts stay until the heir is filled, and their replicas do not move meanwhile.
//
// After a crash, the next leader of the heir finds the state in the catalog and in its own replica.
// Freezing a part again returns the same objects, and a second fill is refused.
//
// The simpler way is to freeze the parts at once. But a part may be splitting at that moment, and a
// freeze cannot be undone, so the others would wait for an heir that can never be filled. Hence the
// promises. Agreeing is a separate state so that no part is frozen while a range is already down: the
// heir might need that range's outbox, and the region would be unavailable until it came back.

// The steps of a part's leader.
const (
	// ConfirmUnsplit commits an empty entry, after which the leader would see any split of its shard.
	ConfirmUnsplit Step = "confirming that the shard has not split"
	// PromiseNotToSplit tells the catalog that the part is ready.
	PromiseNotToSplit Step = "promising not to split"
	// CancelMerge takes the merge out of the catalog, unless it has been agreed.
	CancelMerge Step = "cancelling the merge"
	// FreezeSelf freezes the part without waiting for the heir's leader to ask.
	FreezeSelf Step = "freezing the shard"
)

// The steps of the heir's leader, in order.
const (
	// SettleRanges waits until every range has delivered all that it has to the parts.
	SettleRanges Step = "waiting for the ranges to deliver to the parts"
	// AgreeMerge tells the catalog that the merge will go through.
	AgreeMerge Step = "agreeing the merge"
	// FreezeParts freezes every part, and fetches its objects and marks.
	FreezeParts Step = "freezing the parts"
	// FetchPending fetches from the ranges the changes that one part had applied and another not.
	FetchPending Step = "fetching the changes that some parts lack"
	// FillHeir commits the objects to the heir.
	FillHeir Step = "filling the heir"
	// PublishMerge lists the heir in the catalog.
	PublishMerge Step = "listing the heir in the catalog"
)

func (s *Shard) mergeAsPart(a *Attempt, merge *catalog.Merge) Step {
	switch {
	case s.TooFullToMerge && merge.Agreed: // it may no longer split, and must not grow without end
		return FreezeSelf
	case s.TooFullToMerge:
		return CancelMerge
	case slices.Contains(merge.Ready, s.ID):
		return Idle
	}
	return a.inOrder(ConfirmUnsplit, PromiseNotToSplit)
}

func (s *Shard) mergeAsHeir(a *Attempt, merge *catalog.Merge) Step {
	switch {
	case len(merge.Ready) < len(merge.Parts):
		return Idle
	case !merge.Agreed:
		return a.inOrder(SettleRanges, AgreeMerge)
	case s.Vacant:
		return a.inOrder(FreezeParts, FetchPending, FillHeir)
	}
	return PublishMerge
}
