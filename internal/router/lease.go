package router

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/partition"
)

// A lease keeps shards pinned as they were at one cut, for as long as its context lasts. That makes a
// stream or a join exact however long it runs, while writes and splits go on. See cut.go.
type lease struct {
	id       uint64
	ctx      context.Context
	router   *Router
	held     sync.Map // of members
	attempts atomic.Int64
}

// A pinned shard has its exact bound, so pruning by it needs no catalog.
type pinned struct {
	protocol.Side
	bound   partition.Bound
	objects int64
}

func (r *Router) newLease(ctx context.Context) *lease {
	return &lease{id: rand.Uint64(), ctx: ctx, router: r}
}

// pin pins the shards whose regions pass the test, and returns them with the number of all shards.
func (l *lease) pin(c *Collection, stale bool, test func(partition.Region) bool) (shards []pinned, total int, err error) {
	err = accountOf(l.ctx).pace(l.ctx, pinSteps, func() (err error) {
		if stale {
			shards, err = l.pinAt(c, &settledCut{}, true, test)
			return err
		}
		return c.atNewCut(l.ctx, func(at *settledCut) (err error) {
			shards, err = l.pinAt(c, at, false, test)
			return err
		})
	})
	if err != nil {
		return nil, 0, err
	}
	entry, err := c.entry()
	if err != nil {
		return nil, 0, err
	}
	return shards, max(entry.Shards.Len, len(shards)), nil
}

// pinAt pins the shards at one cut, and returns them in the order of their regions. It may end with errUnsettled.
func (l *lease) pinAt(c *Collection, at *settledCut, stale bool, test func(partition.Region) bool) (shards []pinned, err error) {
	var mu sync.Mutex
	err = retryMerged(l.ctx, func() error {
		attempt := int(l.attempts.Add(1))
		shards = nil
		return c.visit(l.ctx, test, func(ctx context.Context, s *partition.Shard) ([]partition.Shard, error) {
			if at.lags(s.Region) {
				return nil, errUnsettled
			}
			target := cluster.ShardOf(c.id, s)
			target.Any = stale
			req := &protocol.PinRequest{Lease: l.id, Group: s.ID, Cut: at.cut, Stale: stale, Attempt: attempt}
			reply, heirs, err := cluster.AskShard(ctx, l.router.cluster, target, protocol.Pin, req)
			if reply == nil {
				return heirs, err
			}
			if reply.Unsettled {
				return nil, errUnsettled
			}
			l.hold(reply.Member)
			mu.Lock()
			defer mu.Unlock()
			side := protocol.Side{Group: s.ID, Member: reply.Member, Region: s.Region}
			shards = append(shards, pinned{Side: side, bound: reply.Bound, objects: reply.Objects})
			return nil, nil
		})
	})
	slices.SortFunc(shards, func(a, b pinned) int { return slices.Compare(a.Region.Min, b.Region.Min) })
	return shards, err
}

// run asks a pinned shard, and charges for its partial by size. It returns what it has charged.
func (l *lease) run(s pinned, q *query.Query, prior query.Prior, memory *Charge, size func(*query.Partial) int64) (partial *query.Partial, charged int64, err error) {
	req := &protocol.PageRequest{Lease: l.id, Group: s.Group, Query: q, Prior: prior}
	call := func() (reply *query.Partial, err error) {
		err = memory.account.pace(l.ctx, 1, func() (err error) {
			reply, err = protocol.Page.Call(l.ctx, l.router.cluster.Pool, s.Member, req)
			return err
		})
		return reply, err
	}
	err = Outwait(l.ctx, func() (err error) {
		partial, charged, err = receive(l.ctx, memory, call, size)
		return err
	})
	return partial, charged, cluster.Unwritten(err)
}

// gatherPinned answers a query that takes longer than shards keep their history. It asks one shard at a time.
func (c *Collection) gatherPinned(ctx context.Context, plan *query.Plan, memory *Charge) (query.Answer, Stats, error) {
	memory.Free(memory.size()) // that of an earlier run
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	l := c.router.newLease(ctx)
	combiner := plan.NewCombiner()
	shards, total, err := l.pin(c, false, combiner.Needs)
	if err != nil {
		return query.Answer{}, Stats{}, err
	}
	slices.SortStableFunc(shards, func(a, b pinned) int {
		first, _ := combiner.Rank(a.bound)
		second, _ := combiner.Rank(b.bound)
		return cmp.Compare(first, second)
	})
	stats := Stats{ShardsTotal: total}
	for _, s := range shards {
		if _, wanted := combiner.Rank(s.bound); !wanted || !combiner.Needs(s.Region) {
			continue
		}
		partial, _, err := l.run(s, plan.Query, combiner.Prior(), memory, plan.CombiningBytes)
		if err != nil {
			return query.Answer{}, Stats{}, err
		}
		stats.note(plan.Query, s.Group, partial)
		err = memory.account.Compute(ctx, func() error {
			_, err := combiner.Add(*partial)
			return err
		})
		if err != nil {
			return query.Answer{}, Stats{}, err
		}
		if err := memory.Set(ctx, combiner.Bytes()); err != nil {
			return query.Answer{}, Stats{}, err
		}
	}
	return combiner.Answer(), stats, nil
}

// hold ties the member's pins to a call, so that they end with the request or with this router.
func (l *lease) hold(member string) {
	if _, held := l.held.LoadOrStore(member, true); !held {
		go protocol.Hold.Call(l.ctx, l.router.cluster.Pool, member, &protocol.Lease{Lease: l.id}) //nolint:errcheck // the next use of a lost pin says so
	}
}
