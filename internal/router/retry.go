package router

import (
	"context"
	"errors"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// The five layers of retry around a query.
//
// Each layer handles one way in which the cluster can change under a query, and repeats only the work
// that this change has spoiled. From the innermost to the outermost:
//
//  1. The leader is elsewhere or down (cluster.Ask). On the codes NotLeader, Unavailable and Unknown,
//     and on NoGroup while the catalog still lists the shard, it repeats one call at another
//     replica. Limit: 8 seconds from the first failure, which is longer than a failover. It starts
//     again when a leader is lost after it has worked on the call for over 4 seconds.
//  2. The shard has split or merged (cluster.AskShard, followed up by queryRun.ask and
//     Collection.visit). The shard names its heirs, or the catalog does after NoGroup, and the run
//     asks those in its place. It needs no pause and no limit: each step goes to a later epoch.
//  3. The run has heard from both sides of a merge (retryMerged). On errMerged it repeats the whole
//     run at the same cut, on the router's newest map. Limit: 10 seconds from the first failure.
//  4. An object was between shards (Collection.Query, then retryUnsettled). On errUnsettled it takes a
//     new cut and repeats the whole run at that one, as cut.go explains. Limit: 10 seconds from the
//     end of the first run. The first cut is awaited only briefly, and later ones for 1, 2 and then
//     4 seconds.
//  5. The name now means another collection (Router.With). On NoCollection or BadRequest it asks the
//     catalog, and repeats the whole request, parsing included, if the name has a new id. It needs no
//     pause and no limit: each repeat takes another drop and create.
//
// For example, a count asks shards A and B. A's leader has died, so layer 1 finds the new one. B has
// split, so layer 2 asks B1 and B2, and A's answer is kept. B2 then says "unsettled", so layer 4
// throws away all the answers and runs again at a new cut.
//
// # Invariants
//
//  1. A query writes no object, so any part of it may be repeated.
//  2. The answers in one result come from one run, with one cut. Layers 1 and 2 work within a run and
//     keep the answers so far. Layers 3 to 5 start a new run and keep none.
//  3. A layer that gives up returns fault.Unavailable, which no layer outside it retries. So one
//     lasting fault costs one limit, not the product of all. This is why errMerged and errUnsettled
//     go into the final error as text (%v): retryUnsettled can be nested in itself, by a pinned run.
//  4. A limit is checked between tries and never interrupts one. Only the request's context does.
//
// # Why they cannot be one
//
// A single loop would have to repeat the largest unit, the whole request. One failover would then
// throw away the answers of every other shard, and a query over many shards might never finish during
// a bulk load, when some shard is always splitting. Nor does any other layer's cure work for layer 4:
// asking again with the same cut meets the same crossing. And a new cut needs every range, so taking
// one for the faults of layers 1 to 3 would make those queries depend on groups that they do not read.

const (
	// rerunLimit is how long layers 3 and 4 each keep starting over before the query is refused.
	rerunLimit = 10 * time.Second
	// maxSettleTimeout is the longest that one try waits for writes to reach their shards.
	maxSettleTimeout = 4 * time.Second
)

var (
	// errUnsettled says that a run may have seen a moving object twice or not at all.
	errUnsettled = errors.New("objects are on their way between shards")
	// errMerged says that a run may have heard from shards on both sides of a merge: see trail.
	errMerged = errors.New("shards are merging")
)

func isUnsettled(err error) bool { return errors.Is(err, errUnsettled) }
func isMerged(err error) bool    { return errors.Is(err, errMerged) }

// retryMerged is layer 3. It calls run until that does not return errMerged.
func retryMerged(ctx context.Context, run func() error) error {
	err := retryAfterFirst(ctx, rerunLimit, isMerged, run)
	if isMerged(err) {
		return fault.New(fault.Unavailable, "no exact answer is possible now: %v", err) // not %w: invariant 3
	}
	return err
}

// retryUnsettled is layer 4. It calls try until that does not return errUnsettled, each time with a
// longer timeout for its cut. Every try takes a later cut, so with a fixed timeout and steady writes, a
// shard that is merely slow would lag behind each one.
func retryUnsettled(ctx context.Context, try func(settleTimeout time.Duration) error) error {
	var timeout time.Duration
	err := wait.Retry(ctx, rerunLimit, isUnsettled, func() error {
		err := try(timeout)
		timeout = min(max(2*timeout, time.Second), maxSettleTimeout)
		return err
	})
	if isUnsettled(err) {
		return fault.New(fault.Unavailable, "no exact answer is possible now: %v, and a shard is not taking them", err) // not %w: invariant 3
	}
	return err
}

// retryAfterFirst is wait.Retry with a limit that starts when the first try has failed. It is for work
// that may take longer than the limit even when nothing is wrong.
func retryAfterFirst(ctx context.Context, limit time.Duration, retryable func(error) bool, try func() error) error {
	err := try()
	if err == nil || !retryable(err) || ctx.Err() != nil {
		return err
	}
	return wait.Retry(ctx, limit, retryable, try)
}
