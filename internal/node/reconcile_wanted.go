package node

import (
	"slices"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// This file works out, with no I/O, which replicas the catalog wants on a node.

// wantedGroups says for each listed group whether the member is one of its replicas, or is to become one.
func wantedGroups(view *catalog.View, member string) map[uint64]bool {
	wanted := map[uint64]bool{}
	for _, g := range view.Groups() {
		wanted[g.ID] = slices.Contains(g.Replicas, member) || g.Moving != nil && g.Moving.Add == member
	}
	return wanted
}

// A replicaStart is a replica that a node should have. Starting one that it has already does nothing.
type replicaStart struct {
	group consensus.GroupID
	// seed is the group's first state, if that follows from the catalog. It is made only of what never
	// changes there, so that a late replica starts as the others did. Without a seed the replica starts
	// empty, and gets a snapshot from its leader.
	seed *consensus.Seed
}

// replicasToStart lists the replicas of all collections for a member. It leaves out the shards that the
// member hosts, and those that an unsplit parent on the member is about to seed.
func replicasToStart(view *catalog.View, member string, unsplit []*shard.Identity, hosts func(consensus.GroupID) bool) []replicaStart {
	var starts []replicaStart
	for _, c := range view.Collections() {
		for i, r := range c.Ranges {
			if slices.Contains(r.Replicas, member) {
				starts = append(starts, replicaStart{consensus.GroupID(r.ID), rangeSeed(c, i)})
			}
		}
		for _, m := range c.Merges {
			if slices.Contains(m.Heir.Replicas, member) {
				starts = append(starts, replicaStart{consensus.GroupID(m.Heir.ID), mergeSeed(c, m)})
			}
		}
		for s := range c.Shards.All() {
			id := consensus.GroupID(s.ID)
			if !slices.Contains(s.Replicas, member) || hosts(id) {
				continue
			}
			seed := firstShardSeed(c, s)
			awaitsParent := slices.ContainsFunc(unsplit, func(parent *shard.Identity) bool {
				return parent.Collection == c.ID && parent.Shard.Region.Overlaps(s.Region)
			})
			if seed != nil || !awaitsParent {
				starts = append(starts, replicaStart{id, seed})
			}
		}
	}
	return starts
}

// rangeSeed returns the seed of a collection's i-th range, or nil once that has split or moved.
func rangeSeed(c *catalog.Collection, i int) *consensus.Seed {
	r := c.Ranges[i]
	if slices.Contains(c.Moved, r.ID) {
		return nil
	}
	hashes := directory.Span{Last: r.Last}
	if i > 0 {
		hashes.First = c.Ranges[i-1].Last + 1
	}
	firstLeader := r.Replicas[(int(c.ID)+i+1)%len(r.Replicas)] // a different one for each range
	return new(directory.Seed(c.ID, hashes, r.Replicas, firstLeader))
}

func mergeSeed(c *catalog.Collection, m catalog.Merge) *consensus.Seed {
	heir := partition.Shard{ID: m.Heir.ID, Epoch: m.Heir.Epoch, Region: m.Heir.Region, Replicas: m.Heir.Replicas, Version: m.Begun}
	return new(shard.MergeSeed(shard.Identity{Collection: c.ID, Definition: c.Definition, Shard: heir}))
}

// firstShardSeed returns the seed of the shard that a collection was created with, until that has moved.
// For any other shard it returns nil.
func firstShardSeed(c *catalog.Collection, s *partition.Shard) *consensus.Seed {
	if s.Epoch != 0 || slices.Contains(c.Moved, s.ID) {
		return nil
	}
	first := partition.Shard{ID: s.ID, Region: s.Region, Replicas: s.Replicas}
	return new(shard.Seed(shard.Identity{Collection: c.ID, Definition: c.Definition, Shard: first}))
}
