package router

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/partition"
)

// errMerged says that a run may have heard from shards on both sides of a merge, within which a move is
// no crossing. The next run hears only from the later ones, which answer nothing until all parts are frozen.
var errMerged = errors.New("shards are merging")

// A trail is the shards that one run of a request has turned to. Those of one map are disjoint, so it
// compares nothing until the run has strayed from its first.
type trail struct {
	first    *partition.Map
	strayed  bool
	turned   []*partition.Shard
	answered []*partition.Shard
}

// turn reports whether a shard is yet to be asked. Every part of a merge names the same heir.
func (t *trail) turn(s *partition.Shard) bool {
	if t.strayed && slices.ContainsFunc(t.turned, func(o *partition.Shard) bool { return o.ID == s.ID }) {
		return false
	}
	t.turned = append(t.turned, s)
	return true
}

func (t *trail) answer(s *partition.Shard) error {
	if t.strayed && (t.remote(s) || slices.ContainsFunc(t.answered, func(o *partition.Shard) bool { return o.Region.Overlaps(s.Region) })) {
		return errMerged
	}
	t.answered = append(t.answered, s)
	return nil
}

// remote reports whether a shard is over one step from the first map. A merge and then a split may give
// it the very region of a part. The catalog has listed the step between, so the next run knows it.
func (t *trail) remote(s *partition.Shard) bool {
	for known := range t.first.Where(s.Region.Overlaps) {
		if s.Epoch <= known.Epoch+1 {
			return false
		}
	}
	return true
}

// pastMerges calls run until it does not answer errMerged.
func pastMerges(ctx context.Context, run func() error) error {
	err := run()
	if !errors.Is(err, errMerged) {
		return err
	}
	var backoff wait.Backoff
	for began := time.Now(); errors.Is(err, errMerged); err = run() {
		if time.Since(began) > settleTimeout || !backoff.Pause(ctx) {
			return fault.New(fault.Unavailable, "no exact answer is possible now: %v", err)
		}
	}
	return err
}

// visit calls fn, side by side, for each shard whose region passes the test, and then for the heirs
// that fn returns. It may end with errMerged.
func (c *Collection) visit(ctx context.Context, test func(partition.Region) bool, fn func(context.Context, *partition.Shard) ([]partition.Shard, error)) error {
	entry, err := c.entry()
	if err != nil {
		return err
	}
	shards := slices.Collect(entry.Shards.Where(test))
	for t := (trail{first: entry.Shards, turned: slices.Clip(shards)}); len(shards) > 0; {
		heirs := make([][]partition.Shard, len(shards))
		err := each(ctx, len(shards), func(ctx context.Context, i int) (err error) {
			heirs[i], err = fn(ctx, shards[i])
			return err
		})
		for i := 0; i < len(shards) && err == nil; i++ {
			if heirs[i] == nil {
				err = t.answer(shards[i])
			}
		}
		if err != nil {
			return err
		}
		shards, t.strayed = nil, true
		for _, heir := range slices.Concat(heirs...) {
			if test(heir.Region) && t.turn(&heir) {
				shards = append(shards, &heir)
			}
		}
	}
	return nil
}
