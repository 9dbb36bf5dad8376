package router

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/partition"
)

const (
	// settleTimeout is how long a query keeps starting over before it is refused.
	settleTimeout = 10 * time.Second
	// mostPatience is the longest that one try waits for writes to reach their shards.
	mostPatience = 4 * time.Second
	// A run this slow may never finish within the two seconds for which shards can rewind.
	slowRun = time.Second
)

// errUnsettled says that a run of a query may have seen a moving object twice or not at all.
var errUnsettled = errors.New("objects are on their way between shards")

// A moment is a point in a collection's history that every shard has reached, but for those behind.
type moment struct {
	cut    change.Cut
	behind []partition.Region
	// narrowed is the map's from before the cut was taken. While it stays the same, the
	// published bounds enclose every object as of the cut.
	narrowed uint64
}

func (m *moment) lags(r partition.Region) bool { return slices.ContainsFunc(m.behind, r.Overlaps) }

// Query answers a query.
//
// Shards are read at different instants, so an object that crosses between two could be seen in
// both or in neither. The first run costs nothing extra: each shard only checks whether a crossing
// since the router's floor bears on its answer. If one does, the query runs again as of one moment,
// to which every shard rewinds.
func (c *Collection) Query(ctx context.Context, plan *query.Plan) (answer query.Answer, stats Stats, err error) {
	answer, stats, err = c.gather(ctx, plan, c.floor.Load(), false)
	if errors.Is(err, errUnsettled) {
		c.router.totals.reruns.Add(1)
		err = c.atOneMoment(ctx, func(now *moment) (err error) {
			began := time.Now()
			answer, stats, err = c.gather(ctx, plan, now, true)
			if errors.Is(err, errUnsettled) && time.Since(began) > slowRun {
				answer, stats, err = c.gatherPinned(ctx, plan)
			}
			return err
		})
	}
	c.router.totals.add(stats)
	return answer, stats, err
}

// atOneMoment calls run with a new moment until it does not answer errUnsettled.
func (c *Collection) atOneMoment(ctx context.Context, run func(*moment) error) error {
	return untilSettled(ctx, func(patience time.Duration) error {
		now, err := c.settle(ctx, patience)
		if err != nil {
			return err
		}
		return run(now)
	})
}

// untilSettled gives each try longer to wait for its cut. Every try takes a later cut, so under steady
// writes a shard that is merely slow would be behind at each one.
func untilSettled(ctx context.Context, try func(patience time.Duration) error) error {
	var backoff wait.Backoff
	for began, patience := time.Now(), time.Duration(0); ; patience = min(max(2*patience, time.Second), mostPatience) {
		err := try(patience)
		if !errors.Is(err, errUnsettled) {
			return err
		}
		if time.Since(began) > settleTimeout || !backoff.Pause(ctx) {
			return fault.New(fault.Unavailable, "no exact answer is possible now: %v, and a shard is not taking them", err)
		}
	}
}

// settle returns a moment that includes every write acknowledged before the call.
func (c *Collection) settle(ctx context.Context, patience time.Duration) (*moment, error) {
	entry, err := c.entry()
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	now := &moment{narrowed: entry.Shards.Narrowed}
	now.cut, _, err = c.eachRange(ctx, func(ctx context.Context, target cluster.Target) (*directory.Standing, error) {
		reply, err := cluster.Read(ctx, c.router.cluster, target, protocol.Settle, &protocol.SettleRequest{Group: target.Group, Patience: patience})
		if err != nil {
			return nil, err
		}
		mu.Lock()
		defer mu.Unlock()
		now.behind = append(now.behind, reply.Behind...)
		return &reply.Standing, nil
	})
	if err != nil {
		return nil, err
	}
	if now.behind == nil {
		c.floor.Store(now) // if a newer one is overwritten, a query only settles once more
	}
	return now, nil
}
