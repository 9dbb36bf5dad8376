package router

import (
	"context"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/model/query"
)

// A stream's pages start small and grow to about pageBytes, since objects may be of any size.
const (
	firstPageHits = 16
	maxPageHits   = 16384
	pageBytes     = 1 << 20
)

// Stream passes every result of a search to emit, shard by shard, as of one cut. It reads one
// page ahead and no more, so a slow consumer slows the nodes.
func (c *Collection) Stream(ctx context.Context, plan *query.Plan, emit func([]query.Hit) error) error {
	pages := make(chan []query.Hit)
	const reader = 0 // the other call emits
	return wait.FanOut(ctx, 2, 2, func(ctx context.Context, role int) error {
		if role == reader {
			defer close(pages)
			return c.readPages(ctx, plan, pages)
		}
		for hits := range pages {
			if err := emit(hits); err != nil {
				return err
			}
		}
		return nil
	})
}

// readPages pins the shards that a search needs, and sends the results of each in turn.
func (c *Collection) readPages(ctx context.Context, plan *query.Plan, pages chan<- []query.Hit) error {
	l := c.router.newLease(ctx)
	prune := plan.NewCombiner()
	shards, _, err := l.pin(c, plan.Query.Stale, prune.Needs)
	if err != nil {
		return err
	}
	for _, s := range shards {
		if _, wanted := prune.Rank(s.bound); !wanted {
			continue
		}
		if err := l.readShard(s, plan, pages); err != nil {
			return err
		}
	}
	return nil
}

func (l *lease) readShard(s pinned, plan *query.Plan, pages chan<- []query.Hit) error {
	size := firstPageHits
	cursor := ""
	for {
		page, err := plan.Page(size, cursor)
		if err != nil {
			return err
		}
		partial, err := l.run(l.ctx, s, page.Query, query.Prior{})
		if err != nil {
			return err
		}
		combiner := page.NewCombiner()
		if _, err := combiner.Add(*partial); err != nil {
			return err
		}
		answer := combiner.Answer()
		select {
		case pages <- answer.Hits:
		case <-l.ctx.Done():
			return errInterrupted
		}
		cursor = answer.Next
		if cursor == "" {
			return nil
		}
		fitting := len(answer.Hits) * pageBytes / (len(partial.Hits) + len(partial.IDs))
		size = max(1, min(fitting, 8*size, maxPageHits))
	}
}

var errInterrupted = fault.New(fault.Unavailable, "the request ended before its answer")
