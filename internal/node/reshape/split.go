package reshape

// A split replaces one shard, the parent, by heirs whose regions tile its own. The parent's leader
// drives it. A split into one heir is how a published bound shrinks.
//
// The states, and where each is recorded:
//
//	whole      The parent serves.
//	frozen     In the parent's log: one command names the heirs. The parent applies nothing more,
//	           and answers every call with its heirs. There is no way back.
//	seeded     On each of the parent's nodes: the heirs' groups exist, made from the frozen state
//	           (the node's reconciler does that). An heir serves as soon as it has a leader.
//	published  In the catalog: the heirs are listed in the parent's place. Nodes then remove the parent.
//
// The invariants:
//
//  1. At most one group takes changes for a point of space. The parent stops in the same command
//     that names its heirs, and they start with its marks, so a repeated delivery is still ignored.
//  2. All first replicas of an heir are identical, though each is made on its own node at its own
//     time, because the frozen state never changes.
//  3. A majority of the parent's replicas holds its objects until a majority of each heir's does. An heir
//     that has a leader has such a majority, and the split is published only after each has answered.
//  4. A shard that has promised to merge, or whose replicas have begun to change, does not freeze. An
//     earlier leader may have done either, so a leader reads the catalog before it proposes the split.
//     If the catalog lists a merge or a move just after that, publishing a shard's split cancels it.
//  5. The catalog lists a parent before its heirs, so it never has to skip a generation.
//
// After a crash, a new leader finds the parent whole and decides afresh, or finds it frozen and goes
// on from AnnounceSplit. A node that crashed while seeding seeds the rest at its start. One that was
// down until after the split was published gets the heirs as snapshots from their leaders.
//
// The simpler way is to list the heirs in the catalog first and then copy objects to them. But routers
// and ranges cache the catalog, so some would still write to the parent after the copy. Only an entry in
// the parent's own log can order the split against its writes.
//
// A directory range splits in the same states, with two differences. The parent lives on with the lower
// half of its hashes, and gives the upper half to one child; it forgets the child's ids in a last step,
// ReleaseChild. And it splits only while its outbox is empty: otherwise the child's next change to an
// object could reach a shard before the parent's last. Since the parent lives on, a move of it that is
// listed meanwhile is not cancelled, but waits until the split is over.

// The steps of a split, in order.
const (
	// TakeTurn waits until few other large shards of this node are splitting. An even load fills all
	// shards at once, and if they all froze then, it would stand still until the last had its heirs.
	TakeTurn Step = "waiting for a turn to split"
	// DrainOutbox waits for a range's changes to reach their shards, without holding back writes yet.
	DrainOutbox Step = "emptying the outbox"
	// ProposeSplit commits the command that names the heirs or the child. It may find that no split is possible.
	ProposeSplit Step = "committing the split"
	// AnnounceSplit commits an empty entry. Without it the followers would hear that the split has
	// committed, and seed the heirs, only with the next idle append.
	AnnounceSplit Step = "telling the followers of the split"
	// AwaitHeirs waits until each heir, or a range's child, has a leader.
	AwaitHeirs Step = "waiting for the new groups to elect leaders"
	// PublishSplit lists a shard's heirs in the catalog.
	PublishSplit Step = "listing the heirs in the catalog"
	// PublishChild lists a range's child in the catalog.
	PublishChild Step = "listing the child in the catalog"
	// ReleaseChild lets a range forget its child's ids.
	ReleaseChild Step = "forgetting the child's ids"
)

func (s *Shard) beginSplit(a *Attempt) Step {
	needsTurn := s.Large && !a.Did(TakeTurn)
	switch {
	case needsTurn && a.Did(RefreshCatalog):
		return Idle // it has only just become large, and the view would be old by the time of its turn
	case needsTurn:
		return TakeTurn
	case !a.Did(RefreshCatalog):
		// This also shows that the catalog is up. Heirs start with tight bounds, and need it to widen them.
		return RefreshCatalog
	case Listed(a.Catalog, s.Collection, s.Self) == nil:
		return Idle
	}
	return ProposeSplit
}

func (s *Shard) finishSplit(a *Attempt) Step {
	if a.Catalog.Replaced(s.Collection, s.Self) {
		return Idle
	}
	return a.inOrder(AnnounceSplit, AwaitHeirs, PublishSplit)
}

func (r *Range) beginSplit(a *Attempt) Step {
	switch {
	case !a.Did(RefreshCatalog):
		return RefreshCatalog
	case !r.listed(a.Catalog) || !r.HasRoom:
		return Idle
	case r.Lagging: // a shard is down, so holding back writes would be in vain
		return Idle
	}
	return a.inOrder(DrainOutbox, ProposeSplit)
}

func (r *Range) finishSplit(a *Attempt) Step {
	return a.inOrder(AnnounceSplit, AwaitHeirs, PublishChild, ReleaseChild)
}
