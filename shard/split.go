package shard

import (
	"slices"
	"sync"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/wire"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// An Heir is one of the shards into which another splits.
type Heir struct {
	Shard partition.Shard `msgpack:"shard"`
	// First is the replica that stands for election at once.
	First string `msgpack:"first"`
}

// Crowded receives when a write leaves the shard above its limit, or it has split.
func (m *Machine) Crowded() <-chan struct{} { return m.crowded }

// A Splitter decides when and where a shard splits. The zero value is ready.
type Splitter struct {
	retryAt int64 // the count of writes before which a pile is not looked at again
}

// Due reports whether it is time to look for a cut.
func (s *Splitter) Due(v *View) bool {
	return v.Tree.Summary().Count > int64(v.machine.identity.Definition.ShardObjects) && v.writes >= s.retryAt
}

// Regions returns the parts into which the shard should split, or nil if it should stay whole.
func (s *Splitter) Regions(v *View) ([]partition.Region, error) {
	identity := v.machine.identity
	items, err := v.Tree.Items()
	if err != nil {
		return nil, err
	}
	boxes := make([]rtrees.Box, len(items))
	for i, it := range items {
		boxes[i] = it.Box
	}
	regions := partition.Divide(identity.Shard.Region, boxes, identity.Definition.ShardObjects)
	if len(regions) == 1 {
		s.retryAt = v.writes + int64(len(items)/8)
		return nil, nil
	}
	return regions, nil
}

// Split returns the command that splits a shard. Each heir needs an id, a region and replicas.
func Split(heirs []Heir) []byte { return wire.Seal(formatVersion, &command{Split: heirs}) }

// split ends the shard's life. Its tree stays as it is now, so the heirs can be made from it on any
// replica, at any later time, and come out the same.
func (m *Machine) split(heirs []Heir) error {
	items, err := m.tree.Snapshot().Items()
	if err != nil {
		return err
	}
	crossed := slices.ContainsFunc(m.tracks, func(t track) bool { return t.Crossed > 0 })
	for i := range heirs {
		s := &heirs[i].Shard
		s.Epoch, s.Narrowed = m.identity.Shard.Epoch+1, crossed
		s.Bound = partition.BoundOf(meeting(items, s.Region)...)
	}
	m.heirs = heirs
	return nil
}

func meeting(items []rtrees.Item, region partition.Region) []rtrees.Item {
	var inside []rtrees.Item
	for i := range items {
		if region.Meets(items[i].Box) {
			inside = append(inside, items[i])
		}
	}
	return inside
}

// Bequeath passes the first state of each heir to create. It reads the tree only if one is written.
func (v *View) Bequeath(create func(consensus.GroupID, consensus.Seed) error) error {
	all := sync.OnceValues(v.Tree.Items)
	for _, heir := range v.heirs {
		identity := v.machine.identity
		identity.Shard = heir.Shard
		load := func() ([]rtrees.Item, error) {
			items, err := all()
			return meeting(items, heir.Shard.Region), err
		}
		if err := create(consensus.GroupID(heir.Shard.ID), seed(identity, heir.First, marksOf(v.tracks), load)); err != nil {
			return err
		}
	}
	return nil
}
