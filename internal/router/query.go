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
func (c *Collection) Query(ctx context.Context, plan *query.Plan) (answer query.Answer, stats Stats, err error) {
	answer, stats, err = c.gather(ctx, plan, c.floor.Load(), false)
	if isUnsettled(err) {
		c.router.totals.reruns.Add(1)
		err = c.atNewCut(ctx, func(at *settledCut) (err error) {
			began := time.Now()
			answer, stats, err = c.gather(ctx, plan, at, true)
			if isUnsettled(err) && time.Since(began) > slowRun {
				answer, stats, err = c.gatherPinned(ctx, plan)
			}
			return err
		})
	}
	c.router.totals.add(stats)
	return answer, stats, err
}
