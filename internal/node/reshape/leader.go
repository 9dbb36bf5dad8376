package reshape

import (
	"slices"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/partition"
)

// A Shard is what a shard's leader sees of its own replica.
type Shard struct {
	Group
	Collection uint64
	// Self is the shard as it was born.
	Self *partition.Shard
	// Heirs are set once the shard is frozen: for a merge if Merged, and else for a split.
	Heirs  []partition.Shard
	Merged bool
	// Vacant says that the shard is the heir of a merge, and has not been filled.
	Vacant bool
	// TooFullToMerge says that the shard alone holds as much as one merge may bring together.
	TooFullToMerge bool
	// SplitDue says that the shard is crowded, or that its published bound is much too wide.
	SplitDue bool
	// Large says that a split must wait for its turn on this node.
	Large bool
	// HasRoom says that a split is due and most replicas have the disk for it. A split takes twice the
	// space for a while.
	HasRoom bool
	// PackDue says that a bulk load has ended and left a backlog.
	PackDue bool
}

// Next returns the next step of a shard's leader. A shard splits, merges or moves one at a time, so
// heirs are born on a set of nodes that is not changing.
func (s *Shard) Next(a *Attempt) Step {
	merge := a.Catalog.Merge(s.Collection, s.ID)
	moving := a.Catalog.Move(s.ID) != nil
	switch {
	case s.Merged:
		return Idle // the heir's leader does the rest
	case s.Heirs != nil:
		return s.finishSplit(a)
	case a.Did(TakeTurn) && (merge != nil || moving):
		return Idle // ending the attempt gives the turn back
	case merge != nil && merge.Heir.ID == s.ID:
		return s.mergeAsHeir(a, merge)
	case merge != nil:
		return s.mergeAsPart(a, merge)
	case moving:
		return s.NextInMove(a)
	case s.SplitDue && s.HasRoom:
		return s.beginSplit(a)
	case s.PackDue:
		return PackBacklog
	}
	return Idle
}

// Listed returns the catalog's entry of a shard, or nil if it has none yet or none any more.
func Listed(view *catalog.View, collection uint64, s *partition.Shard) *partition.Shard {
	c := view.Collection(collection)
	if c == nil {
		return nil
	}
	if entry := c.Shards.At(s.Region.Min); entry.ID == s.ID {
		return entry
	}
	return nil
}

// A Range is what a directory range's leader sees of its own replica.
type Range struct {
	Group
	Collection uint64
	// HasChild says that the range has split, and still keeps the child's ids.
	HasChild bool
	// Crowded says that it has more ids than a range should.
	Crowded bool
	// HasRoom says that it is crowded and most replicas have the disk for a split.
	HasRoom bool
	// Lagging says that DrainOutbox, in this attempt, met a shard that is not taking changes.
	Lagging bool
}

// Next returns the next step of a range's leader. Like a shard, a range splits or moves one at a time.
func (r *Range) Next(a *Attempt) Step {
	switch {
	case r.HasChild:
		return r.finishSplit(a)
	case a.Catalog.Move(r.ID) != nil:
		return r.NextInMove(a)
	case r.Crowded:
		return r.beginSplit(a)
	}
	return Idle
}

func (r *Range) listed(view *catalog.View) bool {
	c := view.Collection(r.Collection)
	return c != nil && slices.ContainsFunc(c.Ranges, func(listed catalog.Range) bool { return listed.ID == r.ID })
}
