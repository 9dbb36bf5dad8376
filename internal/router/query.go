package router

import (
	"context"
	"time"

	"github.com/orthant-db/orthant/internal/model/query"
)

// A run that takes longer than slowRun may never finish within the 2 seconds for which shards can rewind.
const slowRun = time.Second

// Query answers a query.
//
// Shards are read at different instants, so an object that moves between two could be seen in both or
// in neither. The first run only checks for that. If it may have happened, the query runs again at a
// cut to which every shard rewinds. cut.go has the protocol, and retry.go the layers of retry.
//
// The answer stays charged to the account in ctx, with room to print its largest hit.
func (c *Collection) Query(ctx context.Context, plan *query.Plan) (query.Answer, Stats, error) {
	account := accountOf(ctx)
	memory := account.NewCharge()
	// A query that may be heavy waits here, before it has cost the nodes anything.
	if expected := account.expected(plan.ExpectedBytes()); expected > HeavyBytes {
		if err := memory.reserve(ctx, expected); err != nil {
			return query.Answer{}, Stats{}, err
		}
	}
	answer, stats, err := c.runExactly(ctx, plan, memory)
	c.router.totals.add(stats)
	if err == nil {
		err = memory.Use(ctx, printingBytes(largestData(answer.Hits)))
	}
	if err != nil {
		memory.release()
		return query.Answer{}, Stats{}, err
	}
	memory.unreserve()
	return answer, stats, nil
}

func (c *Collection) runExactly(ctx context.Context, plan *query.Plan, memory *Charge) (answer query.Answer, stats Stats, err error) {
	answer, stats, err = c.gather(ctx, plan, c.floor.Load(), false, memory)
	if isUnsettled(err) {
		c.router.totals.reruns.Add(1)
		err = c.atNewCut(ctx, func(at *settledCut) (err error) {
			began := time.Now()
			answer, stats, err = c.gather(ctx, plan, at, true, memory)
			if isUnsettled(err) && time.Since(began) > slowRun {
				answer, stats, err = c.gatherPinned(ctx, plan, memory)
			}
			return err
		})
	}
	return answer, stats, err
}

// printingBytes returns the memory to print an object whose data has this size. A coordinate of 8 bytes
// can take 25 as text.
func printingBytes(data int) int64 { return 3 * int64(data) }

func largestData(hits []query.Hit) (largest int) {
	for i := range hits {
		largest = max(largest, len(hits[i].Item.Data))
	}
	return largest
}
