package shard

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// This file has where a shard splits, and how its heirs are made. internal/node/reshape/split.go describes
// the whole protocol.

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
	retryAt int64 // after finding no split plane, it waits until the shard has had this many writes
}

// maxBytes splits a shard of large objects early, because a split holds all of them in memory.
const maxBytes = 128 << 20

// maxSample is how many objects are enough to place the split planes.
const maxSample = 4096

// limit returns how many objects of the present size the shard may hold.
func (v *View) limit() int64 {
	limit := int64(v.machine.identity.Definition.ShardObjects)
	if v.bytes > maxBytes {
		return min(limit, max(1, v.Count()*maxBytes/v.bytes))
	}
	return limit
}

// Crowded reports whether the shard is above its limit.
func (v *View) Crowded() bool { return v.Count() > v.limit() }

// Due reports whether it is time to look for a split plane.
func (s *Splitter) Due(v *View) bool { return v.Crowded() && v.writes >= s.retryAt && !v.mayOverfill() }

// minOverfilled is the least limit at which a split rewrites enough to be worth putting off.
const minOverfilled = 16384

// mayOverfill reports whether the shard is taking a bulk load, and has at most twice its limit.
//
// Every split rewrites the shard's objects and holds the load up. A shard that waits splits in 4 and not
// in 2, so a load meets a third as many splits. What is still crowded when the load ends splits then.
func (v *View) mayOverfill() bool {
	limit := int64(v.machine.identity.Definition.ShardObjects)
	small := limit < minOverfilled
	return !small && v.machine.Loading() && v.Count() <= 2*limit && v.dataBytes() <= maxBytes
}

// Regions returns the regions into which the shard should split, or nil if it should stay whole.
func (s *Splitter) Regions(ctx context.Context, v *View) ([]partition.Region, error) {
	if !v.Crowded() {
		return nil, nil
	}
	boxes, err := v.sample(ctx)
	if err != nil {
		return nil, err
	}
	// The limit is scaled to the sample, and kept below its size so that Divide tries at least one plane.
	sampled := int64(len(boxes))
	limit := min(v.limit()*sampled/v.Count(), sampled-1)
	regions := partition.Divide(v.Identity().Shard.Region, boxes, int(limit))
	if len(regions) == 1 {
		s.retryAt = v.writes + 1 + v.Count()/8
		return nil, nil
	}
	return regions, nil
}

// sample returns the boxes of some objects, or of all in a small shard. It loads no large data of the tree's.
func (v *View) sample(ctx context.Context) (boxes []rtrees.Box, err error) {
	if v.HasBacklog() && v.backlog.Left > 0 {
		if err := v.CatchUp(); err != nil {
			return nil, err
		}
	}
	region := v.Identity().Shard.Region
	dims := len(region.Min)
	share := float64(max(maxSample, 16*v.Count()/v.limit())) / float64(v.Count())
	random := rand.New(rand.NewPCG(uint64(v.writes), 0))
	for hit, err := range v.Tree.Search(ctx, rtrees.Selection{}) {
		if err != nil {
			return nil, err
		}
		if random.Float64() < share {
			corners := make([]float64, 2*dims)
			for d := range dims {
				corners[d], corners[dims+d] = hit.Side(d).Min, hit.Side(d).Max
			}
			boxes = append(boxes, rtrees.Box{Min: corners[:dims], Max: corners[dims:]})
		}
	}
	if v.HasBacklog() {
		err = v.backlog.scan(v.machine.pages, func(c *change.Change) {
			if c.Enters(region) && random.Float64() < share {
				boxes = append(boxes, rtrees.Box{Min: slices.Clone(c.To.Box.Min), Max: slices.Clone(c.To.Box.Max)})
			}
		})
	}
	return boxes, err
}

// Split returns the command that splits a shard, or with one heir gives it a tight bound. Each heir needs an id, a region and replicas.
func Split(heirs []Heir) []byte { return wire.Seal(firstFormat, &command{Split: heirs}) }

// split freezes the shard. Its state stays as it is now, so the heirs can be made from it on any
// replica, at any later time, and come out the same.
func (m *Machine) split(heirs []Heir) error {
	hulls := make([]partition.Hull, len(heirs))
	err := m.backlog.visit(m.tree.Snapshot(), m.identity.Shard.Region, m.pages, func(it *rtrees.Item) {
		for i := range heirs {
			if heirs[i].Shard.Region.Meets(it.Box) {
				hulls[i].Add(*it)
			}
		}
	})
	if err != nil {
		return fmt.Errorf("finding the bounds of the heirs: %w", err)
	}
	crossed := slices.ContainsFunc(m.tracks, func(t track) bool { return t.Crossed > 0 })
	for i := range heirs {
		s := &heirs[i].Shard
		s.Epoch = m.identity.Shard.Epoch + 1
		s.Bound = hulls[i].Bound
		if crossed {
			s.Narrowed = 1 // the tight bound may hide a crossing: see partition.Shard.Narrowed
		}
	}
	m.heirs = heirs
	return nil
}

// meeting appends the items that meet a region.
func meeting(dst, items []rtrees.Item, region partition.Region) []rtrees.Item {
	count := 0
	for i := range items {
		if region.Meets(items[i].Box) {
			count++
		}
	}
	dst = slices.Grow(dst, count+count/8) // with room for the next heir's
	for i := range items {
		if region.Meets(items[i].Box) {
			dst = append(dst, items[i])
		}
	}
	return dst
}

// backlogs returns each heir's objects as a backlog.
func (v *View) backlogs() ([]backlog, error) {
	backlogs := make([]backlog, len(v.heirs))
	hulls := make([]partition.Hull, len(v.heirs))
	var arrival change.Change
	err := v.backlog.visit(v.Tree, v.Identity().Shard.Region, v.machine.pages, func(it *rtrees.Item) {
		arrival.To = *it
		for i := range v.heirs {
			backlogs[i].add(&arrival, v.heirs[i].Shard.Region, &hulls[i])
		}
	})
	for i := range backlogs {
		backlogs[i].Bound = hulls[i].Bound
	}
	return backlogs, err
}

// SeedHeirs passes the first state of each heir to create. It reads the tree only if one is written.
func (v *View) SeedHeirs(create func(consensus.GroupID, consensus.Seed) error) error {
	if v.Merged() {
		return nil
	}
	all := sync.OnceValues(v.items)
	backlogs := sync.OnceValues(v.backlogs)
	var share []rtrees.Item
	for i, heir := range v.heirs {
		identity := v.machine.identity
		identity.Shard = heir.Shard
		load := func() ([]rtrees.Item, backlog, error) {
			if v.HasBacklog() { // a bulk load is under way, so a tree packed now would soon be packed again
				each, err := backlogs()
				return nil, each[i], err
			}
			items, err := all()
			share = meeting(share[:0], items, heir.Shard.Region)
			return share, backlog{}, err
		}
		state := root{Identity: identity, Marks: marksOf(v.tracks), format: v.format}
		if err := create(consensus.GroupID(heir.Shard.ID), seed(state, heir.First, load)); err != nil {
			return fmt.Errorf("creating heir %016x: %w", heir.Shard.ID, err)
		}
	}
	return nil
}
