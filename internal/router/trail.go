package router

import (
	"context"
	"slices"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/partition"
)

// A trail is the shards that one run of a request has asked. It finds the runs that span a merge.
//
// An object that moves within the heir of a merge makes no crossing, so the checks of cut.go miss it.
// A run that had heard from a part and then from the heir could see it twice or not at all, and must
// end with errMerged. The heir answers nothing until all parts are frozen, so the next run hears only
// from it. internal/node/reshape/merge.go describes merges.
type trail struct {
	first *partition.Map
	// leftMap says that the run has met shards that are not in first. Until then there is nothing to
	// compare, since the shards of one map are disjoint.
	leftMap  bool
	asked    []*partition.Shard
	answered []*partition.Shard
}

// add notes that a shard is about to be asked, or reports false if it already was. That happens because
// every part of a merge names the same heir.
func (t *trail) add(s *partition.Shard) bool {
	if t.leftMap && slices.ContainsFunc(t.asked, func(o *partition.Shard) bool { return o.ID == s.ID }) {
		return false
	}
	t.asked = append(t.asked, s)
	return true
}

// noteAnswer notes that a shard has answered. It returns errMerged if the run may span a merge.
func (t *trail) noteAnswer(s *partition.Shard) error {
	overlaps := func(o *partition.Shard) bool { return o.Region.Overlaps(s.Region) }
	if t.leftMap && (t.skipsEpoch(s) || slices.ContainsFunc(t.answered, overlaps)) {
		return errMerged
	}
	t.answered = append(t.answered, s)
	return nil
}

// skipsEpoch reports whether a shard is more than one split or merge away from the first map. A merge
// and then a split may give it exactly the region of a part, so that no overlap reveals the merge. The
// catalog has listed the step between, so the next run starts from a later map.
func (t *trail) skipsEpoch(s *partition.Shard) bool {
	for known := range t.first.Where(s.Region.Overlaps) {
		if s.Epoch <= known.Epoch+1 {
			return false
		}
	}
	return true
}

// visit calls fn, side by side, for each shard whose region passes the test, and then for the heirs
// that fn returns. It may end with errMerged.
func (c *Collection) visit(ctx context.Context, test func(partition.Region) bool, fn func(context.Context, *partition.Shard) ([]partition.Shard, error)) error {
	entry, err := c.entry()
	if err != nil {
		return err
	}
	shards := slices.Collect(entry.Shards.Where(test))
	t := trail{first: entry.Shards, asked: slices.Clip(shards)}
	for len(shards) > 0 {
		heirs := make([][]partition.Shard, len(shards))
		err := wait.FanOut(ctx, len(shards), maxWave, func(ctx context.Context, i int) (err error) {
			heirs[i], err = fn(ctx, shards[i])
			return err
		})
		if err != nil {
			return err
		}
		for i, s := range shards {
			if heirs[i] != nil {
				continue
			}
			if err := t.noteAnswer(s); err != nil {
				return err
			}
		}
		t.leftMap = true
		shards = nil
		for _, heir := range slices.Concat(heirs...) {
			if test(heir.Region) && t.add(&heir) {
				shards = append(shards, &heir)
			}
		}
	}
	return nil
}
