package router

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/query"
)

// A stream's pages start small and grow to about pageBytes, since objects may be of any size.
const (
	firstPage = 16
	lastPage  = 16384
	pageBytes = 1 << 20
)

// Stream passes every result of a search to emit, shard by shard, as of one moment. It reads one
// page ahead and no more, so a slow consumer slows the nodes.
func (c *Collection) Stream(ctx context.Context, plan *query.Plan, emit func([]query.Hit) error) error {
	group, ctx := errgroup.WithContext(ctx)
	pages := make(chan []query.Hit)
	group.Go(func() error {
		for hits := range pages {
			if err := emit(hits); err != nil {
				return err
			}
		}
		return nil
	})
	group.Go(func() error {
		defer close(pages)
		l, prune := c.router.newLease(ctx), plan.NewMerge()
		shards, _, err := l.pin(c, plan.Query.Stale, prune.Needs)
		for _, s := range shards {
			if _, wanted := prune.Rank(s.bound); wanted && err == nil {
				err = l.page(s, plan, pages)
			}
		}
		return err
	})
	return group.Wait()
}

func (l *lease) page(s pinned, plan *query.Plan, pages chan<- []query.Hit) error {
	for size, cursor := firstPage, ""; ; {
		page, err := plan.Page(size, cursor)
		if err != nil {
			return err
		}
		partial, err := l.run(l.ctx, s, page.Query, query.Prior{})
		if err != nil {
			return err
		}
		merge := page.NewMerge()
		if _, err := merge.Add(*partial); err != nil {
			return err
		}
		answer := merge.Answer()
		select {
		case pages <- answer.Hits:
		case <-l.ctx.Done():
			return errInterrupted
		}
		if cursor = answer.Next; cursor == "" {
			return nil
		}
		fitting := len(answer.Hits) * pageBytes / (len(partial.Hits) + len(partial.IDs))
		size = max(1, min(fitting, 8*size, lastPage))
	}
}

var errInterrupted = fault.New(fault.Unavailable, "the request ended before its answer")
