package node

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/shard"
)

// A removed replica leaves a tombstone, which keeps the node from taking the same seat again. In that seat it
// would have forgotten its vote and its log, and a member that has missed the removal would still count on both.
// A tombstone may go once nothing can ask for its seat any more. These are all who ask for one:
//
//  1. The founder, for the catalog, at every start.
//  2. The reconciler, if its view lists the node for the group: as a replica, in a merge's heir, or in a move.
//  3. The reconciler, if a parent on this node has split into the group. A parent may do so again long after,
//     when it replays its log or comes back from a snapshot. So once the view shows the split as published, the
//     group is seeded only if the view lists the node as its replica: see mayStillSeed.
//
// The catalog's tombstone therefore stays for good. Any other goes at a view V, no older than the node's start, if:
//
//   - V does not list the node for the group, and
//   - the group is not waiting to be published. It is not if V lists it, or if the reconciler removed the
//     replica, which it does only to a group that has been published or has ended. Of the other tombstones nothing
//     is known. But a group that waits has a parent that V lists, on the same nodes, since a parent does not move
//     while it splits. So it is enough that all groups that V gives the node have caught up, and none names it.
//
// Then no view from V on asks for the seat. Group ids are not reused, and a split is not taken back. The node is
// listed again only through a later move, whose seat is a new one. That move makes it a replica only after it has
// stored the new seat's head, and that head, or its tombstone, again shuts out all earlier seats.
//
// That leaves the views before V. A process's view only advances, but after a restart it may get an old one from
// another node's cache. So V's version is stored, as the horizon, before any tombstone is deleted, and the
// reconciler does nothing with a view before the horizon.
//
// The simpler way is to delete a tombstone after some time. But a parent or a cached view may be of any age.

// tombstoneGrace is how long a tombstone is kept at least. With it, a router that has not heard of the removal is
// refused at once. Without it the node would first wait for the group to start.
const tombstoneGrace = 3 * time.Second

// mayStillSeed reports whether a parent that has split into a group may seed it on a member. published says that
// the view shows the split, though it may not list the group any more.
func mayStillSeed(c *catalog.Collection, group uint64, published bool, member string) bool {
	return !published || slices.Contains(listedReplicas(c, group), member)
}

// listedReplicas returns the replicas of a range or a shard, or nil if the collection, which may be nil, lacks it.
func listedReplicas(c *catalog.Collection, group uint64) []string {
	if c == nil {
		return nil
	}
	for _, r := range c.Ranges {
		if r.ID == group {
			return r.Replicas
		}
	}
	for s := range c.Shards.All() {
		if s.ID == group {
			return s.Replicas
		}
	}
	return nil
}

// mergeHeirs returns the heirs of the merges under way, which are not among the view's groups.
func mergeHeirs(view *catalog.View) (heirs []uint64) {
	for _, c := range view.Collections() {
		for _, m := range c.Merges {
			heirs = append(heirs, m.Heir.ID)
		}
	}
	return heirs
}

// tombstoneFacts is what decides whether tombstones may go.
type tombstoneFacts struct {
	// wanted is the result of wantedGroups for the view, and mergeHeirs that of mergeHeirs.
	wanted     map[uint64]bool
	mergeHeirs []uint64
	// removedAt is when the reconciler removed each replica.
	removedAt map[consensus.GroupID]time.Time
	now       time.Time
	// mayAwaitPublishing reports whether a parent on the node has split into a group, or might have.
	mayAwaitPublishing func(consensus.GroupID) bool
}

// spent reports whether nothing can ask for the seat of a tombstone any more.
func (f *tombstoneFacts) spent(id consensus.GroupID) bool {
	isWanted, listed := f.wanted[uint64(id)]
	if id == catalog.Group || isWanted || slices.Contains(f.mergeHeirs, uint64(id)) {
		return false
	}
	if at, removedHere := f.removedAt[id]; removedHere {
		return f.now.Sub(at) >= tombstoneGrace
	}
	return listed || !f.mayAwaitPublishing(id)
}

// forget deletes the tombstones that are spent, and has the replicas rebuilt that the catalog wants in place of
// others. The view must have been taken after the tombstones were listed, and be no older than the node's start.
func (r *reconciler) forget(tombstones []consensus.GroupID, view *catalog.View, wanted map[uint64]bool) error {
	if len(tombstones) == 0 {
		return nil
	}
	offspring := sync.OnceValues(func() ([]uint64, bool) { return offspringOf(r.host, wanted) })
	facts := tombstoneFacts{wanted: wanted, mergeHeirs: mergeHeirs(view), removedAt: r.removedAt, now: time.Now()}
	facts.mayAwaitPublishing = func(id consensus.GroupID) bool {
		named, complete := offspring()
		return !complete || slices.Contains(named, uint64(id))
	}
	var spent []consensus.GroupID
	for _, id := range tombstones {
		if facts.spent(id) {
			spent = append(spent, id)
		} else if wanted[uint64(id)] && !r.pins.Holds(uint64(id)) { // a pin puts off a new seat
			r.host.MarkLost(id)
		}
	}
	return r.host.Forget(view.Version, spent)
}

// offspringOf returns the groups into which the wanted groups have split. It is complete only if they all run on
// the host and have caught up. Only a parent in the same collection could matter, but neither a tombstone nor a
// checkpoint that does not open tells its collection.
func offspringOf(host *consensus.Host, wanted map[uint64]bool) (named []uint64, complete bool) {
	for id, isWanted := range wanted {
		if !isWanted {
			continue
		}
		g := host.Group(consensus.GroupID(id))
		if g == nil || !g.CaughtUp() {
			return nil, false
		}
		switch m := g.Machine().(type) {
		case *directory.Machine:
			for _, child := range m.Children() {
				named = append(named, child.ID)
			}
		case *shard.Machine:
			state := m.View()
			for _, heir := range state.Heirs() {
				named = append(named, heir.ID)
			}
			state.Release()
		}
	}
	return named, true
}

// hasEnded reports whether a group that the view does not list is sure not to be waiting to be published. The view
// must be newer than the group's replica on the host.
func hasEnded(host *consensus.Host, view *catalog.View, member string, group uint64) bool {
	named, complete := offspringOf(host, wantedGroups(view, member))
	return complete && !slices.Contains(named, group) && !slices.Contains(mergeHeirs(view), group)
}

// dropNotes drops what the reconciler has noted of replicas and tombstones that are gone, whoever deleted them.
func (r *reconciler) dropNotes(tombstones []consensus.GroupID) {
	maps.DeleteFunc(r.replacedAt, func(id consensus.GroupID, _ time.Time) bool { return !r.hosts(id) })
	kept := map[consensus.GroupID]time.Time{}
	for _, id := range tombstones {
		if at, noted := r.removedAt[id]; noted {
			kept[id] = at
		}
	}
	r.removedAt = kept
}
