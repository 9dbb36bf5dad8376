package shard

import (
	"context"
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

// maxBytes splits a shard of large objects early, because a split holds all of them in memory.
const maxBytes = 128 << 20

func (v *View) count() int { return int(v.Tree.Summary().Count) }

// limit returns how many objects of the present size the shard may hold.
func (v *View) limit() int {
	limit := v.machine.identity.Definition.ShardObjects
	if v.bytes > maxBytes {
		return min(limit, max(1, int(int64(v.count())*maxBytes/v.bytes)))
	}
	return limit
}

// Due reports whether it is time to look for a cut.
func (s *Splitter) Due(v *View) bool {
	return v.count() > v.limit() && v.writes >= s.retryAt
}

// Regions returns the parts into which the shard should split, or nil if it should stay whole.
func (s *Splitter) Regions(ctx context.Context, v *View) ([]partition.Region, error) {
	region := v.machine.identity.Shard.Region
	dims := len(region.Min)
	var boxes []rtrees.Box
	for hit, err := range v.Tree.Search(ctx, rtrees.Selection{}) { // which, unlike Items, loads no large data
		if err != nil {
			return nil, err
		}
		corners := make([]float64, 2*dims)
		for d := range dims {
			corners[d], corners[dims+d] = hit.Side(d).Min, hit.Side(d).Max
		}
		boxes = append(boxes, rtrees.Box{Min: corners[:dims], Max: corners[dims:]})
	}
	regions := partition.Divide(region, boxes, v.limit())
	if len(regions) == 1 {
		s.retryAt = v.writes + int64(1+len(boxes)/8)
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
	var share []rtrees.Item
	for i := range heirs {
		s := &heirs[i].Shard
		share = meeting(share[:0], items, s.Region)
		s.Epoch, s.Narrowed = m.identity.Shard.Epoch+1, crossed
		s.Bound = partition.BoundOf(share...)
	}
	m.heirs = heirs
	return nil
}

// meeting appends the items that meet a region.
func meeting(dst, items []rtrees.Item, region partition.Region) []rtrees.Item {
	dst = slices.Grow(dst, len(items))
	for i := range items {
		if region.Meets(items[i].Box) {
			dst = append(dst, items[i])
		}
	}
	return dst
}

// Bequeath passes the first state of each heir to create. It reads the tree only if one is written.
func (v *View) Bequeath(create func(consensus.GroupID, consensus.Seed) error) error {
	all := sync.OnceValues(v.Tree.Items)
	var share []rtrees.Item
	for _, heir := range v.heirs {
		identity := v.machine.identity
		identity.Shard = heir.Shard
		load := func() ([]rtrees.Item, error) {
			items, err := all()
			share = meeting(share[:0], items, heir.Shard.Region)
			return share, err
		}
		if err := create(consensus.GroupID(heir.Shard.ID), seed(identity, heir.First, marksOf(v.tracks), load)); err != nil {
			return err
		}
	}
	return nil
}
