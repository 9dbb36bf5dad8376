package router

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/join"
	"github.com/orthant-db/orthant/partition"
)

// joinWorkers is how many pairs of shards one join has at work, and so how many partials in memory.
const joinWorkers = 6

type shardPair struct {
	left, right *pinned
	priority    float64
}

// A joining is one join in progress.
type joining struct {
	pool *rpc.Pool
	join protocol.Join
	emit func([]join.Pair) error

	mu      sync.Mutex
	merge   *join.Merge
	queried map[uint64]bool
	pages   int
}

// Join answers a join or closest-pairs query. Each pair of shards that can matter is joined on a
// node that holds one of them. With emit, pairs go there as they are found, and not in the answer.
func (r *Router) Join(ctx context.Context, left, right *Collection, plan *join.Plan, emit func([]join.Pair) error) (join.Answer, Stats, error) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(joinWorkers + 1)
	l := r.newLease(ctx)
	j := &joining{
		pool: r.cluster.Pool, emit: emit, merge: plan.NewMerge(), queried: map[uint64]bool{},
		join: protocol.Join{Lease: l.id, Query: plan.Query, Left: left.Definition, Right: right.Definition},
	}
	var total int
	group.Go(func() (err error) {
		var pairs []shardPair
		pairs, total, err = j.pairs(l, left, right)
		for i := 0; i < len(pairs) && err == nil; i++ {
			if j.bounded() {
				group.Go(func() error { return j.run(ctx, pairs[i]) })
			} else {
				err = j.run(ctx, pairs[i])
			}
		}
		return err
	})
	if err := group.Wait(); err != nil {
		return join.Answer{}, Stats{}, err
	}
	stats := Stats{ShardsTotal: total, ShardsQueried: len(j.queried), PagesRead: j.pages}
	r.totals.add(stats)
	return j.merge.Answer(), stats, nil
}

// pairs pins both collections and returns the pairs of their shards that can matter, the best first.
func (j *joining) pairs(l *lease, left, right *Collection) (pairs []shardPair, total int, err error) {
	all, self := partition.Everywhere(len(left.Definition.Dimensions)), left.id == right.id
	asRight := func(r partition.Region) bool { return j.merge.Needs(all, r) }
	asLeft := func(r partition.Region) bool { return j.merge.Needs(r, all) || self && asRight(r) }
	lefts, total, err := l.pin(left, j.join.Query.Stale, asLeft)
	rights, more := lefts, 0
	if err == nil && !self {
		rights, more, err = l.pin(right, j.join.Query.Stale, asRight)
	}
	for a := range lefts {
		for b := range rights {
			if priority, wanted := j.wants(&lefts[a], &rights[b]); wanted {
				pairs = append(pairs, shardPair{&lefts[a], &rights[b], priority})
			}
		}
	}
	slices.SortStableFunc(pairs, func(a, b shardPair) int { return cmp.Compare(a.priority, b.priority) })
	return pairs, total + more, err
}

func (j *joining) wants(left, right *pinned) (priority float64, wanted bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	priority, wanted = j.merge.Rank(left.bound, right.bound)
	return priority, wanted && j.merge.Needs(left.Region, right.Region)
}

func (j *joining) bounded() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.merge.Bounded()
}

func (j *joining) run(ctx context.Context, pair shardPair) error {
	// Moving objects costs more than joining them, so the smaller shard travels.
	member := pair.left.Member
	if pair.right.objects > pair.left.objects {
		member = pair.right.Member
	}
	req := &protocol.PairRequest{Join: j.join, Left: pair.left.Side, Right: pair.right.Side}
	var resume *join.Resume
	for {
		if _, wanted := j.wants(pair.left, pair.right); !wanted {
			return nil
		}
		j.mu.Lock()
		req.Prior = j.merge.Prior()
		j.mu.Unlock()
		req.Prior.Resume = resume
		reply, err := protocol.Pair.Call(ctx, j.pool, member, req)
		if err == nil {
			err = j.take(pair, reply.Partial)
		}
		if err != nil {
			return cluster.Unwritten(err)
		}
		if req.Want, resume = reply.Want, reply.Partial.Rest; req.Want == nil && resume == nil {
			return nil
		}
	}
}

func (j *joining) take(pair shardPair, partial join.Partial) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.queried[pair.left.Group], j.queried[pair.right.Group] = true, true
	j.pages += partial.PagesRead
	if j.emit == nil {
		return j.merge.Add(partial)
	}
	pairs, err := partial.Pairs()
	if err != nil {
		return err
	}
	return j.emit(pairs)
}
