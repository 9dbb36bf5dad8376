package router

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
)

// Floors and cuts: why an object that moves between shards is counted exactly once.
//
// # The problem
//
// A write that takes an object from shard A to shard B is a crossing. It is one change with one
// sequence number in its directory range, but A and B each receive it in their own time, and a query
// reads them at different instants. If it reads A before A applies the change and B after B does, it
// counts the object twice. The other way round, it misses the object.
//
// # Terms
//
// A cut is one sequence number for each range, and stands for the collection as it is after exactly
// the changes up to those numbers. A crossing is wholly inside a cut or wholly outside. To settle is
// to ask every range for its last number, and to wait until the changes up to it have reached their
// shards (courier.Courier.Settle). The floor is the newest cut that this router knows to have reached
// every shard. A shard's leader keeps a history of what its recent changes did (shard/history.go).
//
// Here a shard has applied a change, and the change has reached it, once strong queries see it. That may be before
// the shard commits it: internal/node/staging shows that it stays so through a change of leader.
//
// # The states of a strong query
//
//	checking   The first run. Each shard gets the floor, answers from its present state, and says
//	           "unsettled" if a crossing above the floor bears on its answer (shard.View.Unsettled).
//	           If none says so, the query is done, with no call to any range. Otherwise: settling.
//	settling   The router takes a new cut. It becomes the floor unless some shard lags behind it.
//	rewinding  The query runs again. Each shard undoes its changes after the cut in a scratch copy of
//	           its tree, and answers from that (shard.View.Rewind). If a shard that the query needs
//	           lags behind the cut, or its history does not reach back to it: settling again.
//	pinned     Follows a rewinding run that failed after more than slowRun. Every shard that may be
//	           needed is first rewound to a new cut and pinned there (lease.go), so that the history
//	           cannot run out during the run. Streams and joins start in this state.
//
// retry.go has the limits on going round. A stale query makes none of these checks.
//
// # Invariants
//
//  1. A shard applies each range's changes for its region in order, leaves none out and applies none
//     twice. So one number for each range, its mark, says exactly which it has applied.
//  2. Every change up to the floor had reached all its shards before the query began. So only a
//     crossing above the floor can be seen half done.
//  3. A checking run is accepted only if no shard that it asked had applied such a crossing of an
//     object that bears on the answer. A shard that cannot tell says "unsettled". To count an object
//     twice or to miss it, a run must read one of its two shards after the crossing, and that shard
//     says "unsettled". partition.Shard.Narrowed keeps it from being skipped for its published bound.
//  4. In a rewinding or pinned run, every shard that answers has applied all changes up to the cut
//     and has undone all later ones. So all of them show the same state of the collection.
//  5. A write is acknowledged only once it has reached its shards (internal/node/range_write.go),
//     and a new cut is taken after the query began. So each kind of run sees every write acknowledged
//     before the query.
//  6. No accepted run has heard from both a part of a merge and its heir, within which a move would be no
//     crossing (trail.go).
//
// An object whose box meets several regions is stored in each of them. That is another matter, which
// internal/model/query handles by taking the object from only one of its shards or by dropping the repeats.
//
// # Example
//
// There is one range, and the floor is 40. Change 41 takes a truck from A to B, and a query counts the
// trucks in both. A has yet to apply 41 and counts the truck. B has applied it, finds in its history a
// crossing above 40 that matches the query, and says "unsettled". The router settles: the range
// answers 41 once A has applied it too. Meanwhile change 42 takes the truck back, and has reached
// only A. In the rewinding run A undoes 42 and counts 0, and B counts 1.
//
// # Crashes
//
// Floors and histories are only in memory, and losing one costs a second run, never exactness. A new
// router starts with the empty cut as its floor. A shard's new leader has no history, but its marks
// are replicated and include the last crossing, so it knows when it must say "unsettled".
//
// # Why the simpler ways fail
//
//   - Dropping repeated ids at the router cannot bring back a missed object, and a count or a sum
//     comes with no ids.
//   - Inserting in B before deleting from A does not help: a query can read B before the one and A
//     after the other.
//   - Settling before every query is exact, but costs a call to every range, and stops all queries
//     while any range is down.
//   - Correcting the answer by the crossings themselves works for a count, but an object cannot be
//     subtracted from a minimum, a maximum or a skyline.

// A settledCut is a cut that has reached every shard, except those in the lagging regions.
type settledCut struct {
	cut     change.Cut
	lagging []partition.Region
	// narrowed is the map's Narrowed from before the cut was taken: see partition.Shard.Narrowed.
	narrowed uint64
}

// lags reports whether a shard in the region may lack a change of the cut.
func (s *settledCut) lags(r partition.Region) bool { return slices.ContainsFunc(s.lagging, r.Overlaps) }

// settle returns a cut that includes every write acknowledged before the call. Each range waits for
// its deliveries for up to timeout, or for its node's own minimum if that is longer.
func (c *Collection) settle(ctx context.Context, timeout time.Duration) (*settledCut, error) {
	entry, err := c.entry()
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	settled := &settledCut{narrowed: entry.Shards.Narrowed}
	settled.cut, _, err = c.eachRange(ctx, func(ctx context.Context, target cluster.Target) (*directory.Standing, error) {
		req := &protocol.SettleRequest{Group: target.Group, Timeout: timeout}
		reply, err := cluster.Read(ctx, c.router.cluster, target, protocol.Settle, req)
		if err != nil {
			return nil, err
		}
		mu.Lock()
		defer mu.Unlock()
		settled.lagging = append(settled.lagging, reply.Behind...)
		return &reply.Standing, nil
	})
	if err != nil {
		return nil, err
	}
	if settled.lagging == nil {
		c.floor.Store(settled) // if this overwrites a newer floor, some query only settles once more
	}
	return settled, nil
}

// atNewCut settles and calls run with the cut, again and again while run returns errUnsettled.
func (c *Collection) atNewCut(ctx context.Context, run func(*settledCut) error) error {
	return retryUnsettled(ctx, func(timeout time.Duration) error {
		settled, err := c.settle(ctx, timeout)
		if err != nil {
			return err
		}
		return run(settled)
	})
}
