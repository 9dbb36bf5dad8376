package shard

import (
	"fmt"
	"slices"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// objects is the part of a shard's state that a change alters. The machine has one, and so has each fork.
type objects struct {
	tree   *rtrees.Tree
	tracks []track
	// format is the newest of any command that the shard or its ancestors have applied.
	format       byte
	keepsHistory bool
	writes       int64
	bytes        int64 // of the data in the tree
}

// eachNew calls fn for each change of a delivery that is not a repeat. fn must record it in the track.
func (s *objects) eachNew(d Delivery, fn func(*track, *change.Change) error) error {
	if len(d.Changes) == 0 {
		return nil
	}
	t := s.trackOf(d.Range)
	return eachChange(d.Changes, func(c *change.Change) error {
		if c.Seq <= t.Applied {
			return nil
		}
		return fn(t, c)
	})
}

// trackOf returns the track of a range, which it adds at the range's first delivery.
func (s *objects) trackOf(rangeID uint64) *track {
	i := slices.IndexFunc(s.tracks, func(t track) bool { return t.Range == rangeID })
	if i < 0 {
		i = len(s.tracks)
		s.tracks = append(s.tracks, track{mark: mark{Range: rangeID}})
	}
	return &s.tracks[i]
}

// apply applies a change to the tree, and records it in its range's track.
func (s *objects) apply(t *track, region partition.Region, c *change.Change) error {
	e, err := s.edit(region, c)
	if err != nil {
		return fmt.Errorf("applying change %d of range %016x: %w", c.Seq, t.Range, err)
	}
	e.seq = c.Seq
	e.crossing = c.Crosses(region)
	s.record(t, e, s.keepsHistory)
	return nil
}

func (s *objects) record(t *track, e effect, keep bool) {
	t.record(e, keep)
	if e.crossing {
		failpoint.CrossingHalf.Reach()
	}
	s.writes++
}

// edit applies a change to a region's tree. If history is kept, it returns the objects before and after.
//
// Replicas must build the same tree. So only a shard of batchFormat, which has no replica of an older release,
// moves objects in place and packs with room.
func (s *objects) edit(region partition.Region, c *change.Change) (e effect, err error) {
	leaves := c.Leaves(region) && (!failpoint.CrossingStays.Planted() || !c.Crosses(region))
	enters := c.Enters(region)
	replaces := leaves && enters && s.format >= batchFormat
	var old rtrees.Item
	var found bool
	if replaces {
		old, found, err = s.tree.Replace(c.To.ID, c.From, c.To)
	} else if leaves {
		old, found, err = s.tree.Delete(c.To.ID, c.From)
	}
	if err == nil && enters && !replaces {
		err = s.tree.Insert(c.To)
	}
	s.bytes -= int64(len(old.Data))
	if enters {
		s.bytes += int64(len(c.To.Data))
	}
	if !s.keepsHistory {
		return e, err
	}
	if found {
		e.before = new(old)
	}
	if enters {
		e.after = new(c.To)
	}
	return e, err
}

// repack replaces all the objects.
func (s *objects) repack(items []rtrees.Item) error {
	s.bytes = dataBytes(items)
	if s.format >= batchFormat {
		return s.tree.RepackWithRoom(items)
	}
	return s.tree.Repack(items)
}
