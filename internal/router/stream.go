package router

import (
	"context"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/query"
)

// A stream's pages start small and grow to about pageBytes in memory, since objects may be of any size.
const (
	firstPageHits = 16
	pageBytes     = 512 << 10
	// streamBytes is a page that is being sent, its text, and the next page.
	streamBytes = 2*pageBytes + 128<<10
)

// A streamPage is some results of a stream, and what is charged for them.
type streamPage struct {
	hits    []query.Hit
	charged int64
}

// Stream passes every result of a search to emit, shard by shard, as of one cut. It reads one
// page ahead and no more, so a slow consumer slows the nodes.
func (c *Collection) Stream(ctx context.Context, plan *query.Plan, emit func([]query.Hit) error) error {
	memory := accountOf(ctx).NewCharge()
	defer memory.release()
	if err := memory.reserve(ctx, streamBytes); err != nil {
		return err
	}
	pages := make(chan streamPage)
	const reader = 0 // the other call emits
	return wait.FanOut(ctx, 2, 2, func(ctx context.Context, role int) error {
		if role == reader {
			defer close(pages)
			return c.readPages(ctx, plan, memory, pages)
		}
		for page := range pages {
			if err := emit(page.hits); err != nil {
				return err
			}
			memory.Free(page.charged)
		}
		return nil
	})
}

// readPages pins the shards that a search needs, and sends the results of each in turn.
func (c *Collection) readPages(ctx context.Context, plan *query.Plan, memory *Charge, pages chan<- streamPage) error {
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
		if err := l.readShard(s, plan, memory, pages); err != nil {
			return err
		}
	}
	return nil
}

func (l *lease) readShard(s pinned, plan *query.Plan, memory *Charge, pages chan<- streamPage) error {
	cost := func(partial *query.Partial) int64 { return pageCost(plan, partial) }
	size := firstPageHits
	cursor := ""
	for {
		page, err := plan.Page(size, cursor)
		if err != nil {
			return err
		}
		partial, charged, err := l.run(s, page.Query, query.Prior{}, memory, cost)
		if err != nil {
			return err
		}
		combiner := page.NewCombiner()
		if _, err := combiner.Add(*partial); err != nil {
			return err
		}
		answer := combiner.Answer()
		unpacked := plan.UnpackedBytes(partial)
		select {
		case pages <- streamPage{answer.Hits, charged}:
		case <-l.ctx.Done():
			return errInterrupted
		}
		cursor = answer.Next
		if cursor == "" {
			return nil
		}
		fitting := int(int64(len(answer.Hits)) * pageBytes / unpacked)
		size = max(1, min(fitting, 8*size))
	}
}

// pageCost returns the memory to send a page. One that has come out far too large may be a single object,
// whose text does not fit the stream's buffer.
func pageCost(plan *query.Plan, partial *query.Partial) int64 {
	cost := plan.UnpackedBytes(partial)
	if cost > 2*pageBytes {
		cost += printingBytes(min(len(partial.Hits), object.MaxBytes))
	}
	return cost
}

var errInterrupted = fault.New(fault.Unavailable, "the request ended before its answer")
