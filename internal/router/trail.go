package router

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/wait"
	"github.com/orthant-db/orthant/partition"
)

// errMerged says that both a shard and one that it was then merged into have answered. The next run
// hears only from the latter, which answers nothing until all its parts are frozen.
var errMerged = errors.New("shards are merging")

// A trail is the shards that one run of a request has turned to. Those of one map are disjoint, so it
// compares nothing until the run has strayed from its first.
type trail struct {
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
	if t.strayed && slices.ContainsFunc(t.answered, func(o *partition.Shard) bool { return o.Region.Overlaps(s.Region) }) {
		return errMerged
	}
	t.answered = append(t.answered, s)
	return nil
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
	for t := (trail{turned: slices.Clip(shards)}); len(shards) > 0; {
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
