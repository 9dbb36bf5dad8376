package cluster

import (
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/partition"
)

// A Target is a group to call.
type Target struct {
	Group    uint64
	Replicas []string
	// Any says that a follower can answer too.
	Any bool

	collection uint64
	shard      *partition.Shard
}

// ShardOf returns a shard as a target.
func ShardOf(collection uint64, s *partition.Shard) Target {
	return Target{Group: s.ID, Replicas: s.Replicas, collection: collection, shard: s}
}

// RangeOf returns a directory range as a target.
func RangeOf(collection uint64, r catalog.Range) Target {
	return Target{Group: r.ID, Replicas: r.Replicas, collection: collection}
}

// gone returns an error if the view shows that the group has ended.
func (t Target) gone(v *catalog.View) error {
	switch {
	case t.collection != 0 && v.Dropped(t.collection):
		return catalog.ErrDropped
	case t.shard != nil && v.Replaced(t.collection, t.shard):
		return fault.New(fault.NoGroup, "shard %016x has split or merged", t.Group)
	}
	return nil
}

// candidates returns the members that may lead the group, which include one that is being added.
func (t Target) candidates(v *catalog.View) []string {
	replicas := t.replicas(v)
	if m := v.Move(t.Group); m != nil && m.Add != "" && !slices.Contains(replicas, m.Add) {
		return append(slices.Clone(replicas), m.Add)
	}
	return replicas
}

// replicas returns the group's replicas as the view has them, if it does.
func (t Target) replicas(v *catalog.View) []string {
	c := v.Collection(t.collection)
	switch {
	case t.collection == 0 && v.Voters != nil:
		return v.Voters
	case c == nil:
	case t.shard != nil:
		if s := c.Shards.At(t.shard.Region.Min); s.ID == t.Group {
			return s.Replicas
		}
	default:
		if i := slices.IndexFunc(c.Ranges, func(r catalog.Range) bool { return r.ID == t.Group }); i >= 0 {
			return c.Ranges[i].Replicas
		}
	}
	return t.Replicas
}
