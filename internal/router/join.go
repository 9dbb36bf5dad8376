package router

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/join"
	"github.com/orthant-db/orthant/partition"
)

const (
	// joinWorkers is how many pairs of shards one join has at work, and so how many partials in memory.
	joinWorkers = 6
	// A partial's pairs take about unpackedFactor times its packed size, and a full one about fullPartialBytes.
	unpackedFactor   = 4
	fullPartialBytes = unpackedFactor << 20
	// pairBytes is about one pair of an answer, while it is merged.
	pairBytes = 256
)

type shardPair struct {
	left, right *pinned
	priority    float64
}

// A joinRun is one join in progress.
type joinRun struct {
	pool   *rpc.Pool
	join   protocol.Join
	emit   func([]join.Pair) error
	memory *Charge

	mu       sync.Mutex
	combiner *join.Combiner
	queried  map[uint64]bool
	pages    int
}

// Join answers a join or closest-pairs query. Each pair of shards that can matter is joined on a
// node that holds one of them. With emit, pairs go there as they are found, and not in the answer.
func (r *Router) Join(ctx context.Context, left, right *Collection, plan *join.Plan, emit func([]join.Pair) error) (join.Answer, Stats, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel() // which ends the lease
	memory := accountOf(ctx).NewCharge()
	defer memory.unreserve()
	expected := int64(plan.Query.Limit) * pairBytes
	if emit != nil {
		expected = fullPartialBytes
	}
	if err := memory.reserve(ctx, expected); err != nil {
		return join.Answer{}, Stats{}, err
	}
	l := r.newLease(ctx)
	j := &joinRun{
		pool: r.cluster.Pool, emit: emit, memory: memory, combiner: plan.NewCombiner(), queried: map[uint64]bool{},
		join: protocol.Join{Lease: l.id, Query: plan.Query, Left: left.Definition, Right: right.Definition},
	}
	pairs, total, err := j.pairs(l, left, right)
	if err != nil {
		return join.Answer{}, Stats{}, err
	}
	if err := j.runAll(ctx, pairs); err != nil {
		return join.Answer{}, Stats{}, err
	}
	stats := Stats{ShardsTotal: total, ShardsQueried: len(j.queried), PagesRead: j.pages}
	r.totals.add(stats)
	return j.combiner.Answer(), stats, nil
}

// pairs pins both collections and returns the pairs of their shards that can matter, the best first.
func (j *joinRun) pairs(l *lease, left, right *Collection) (pairs []shardPair, total int, err error) {
	all := partition.Everywhere(len(left.Definition.Dimensions))
	self := left.id == right.id
	asRight := func(r partition.Region) bool { return j.combiner.Needs(all, r) }
	asLeft := func(r partition.Region) bool { return j.combiner.Needs(r, all) || self && asRight(r) }
	lefts, total, err := l.pin(left, j.join.Query.Stale, asLeft)
	if err != nil {
		return nil, 0, err
	}
	rights, rightTotal := lefts, 0
	if !self {
		rights, rightTotal, err = l.pin(right, j.join.Query.Stale, asRight)
		if err != nil {
			return nil, 0, err
		}
	}
	for a := range lefts {
		for b := range rights {
			if priority, wanted := j.wants(&lefts[a], &rights[b]); wanted {
				pairs = append(pairs, shardPair{&lefts[a], &rights[b], priority})
			}
		}
	}
	slices.SortStableFunc(pairs, func(a, b shardPair) int { return cmp.Compare(a.priority, b.priority) })
	return pairs, total + rightTotal, nil
}

// runAll joins the pairs of shards. A closest-pairs query takes them one at a time until it has its k
// pairs of objects, whose distance then rules out most of the rest.
func (j *joinRun) runAll(ctx context.Context, pairs []shardPair) error {
	for len(pairs) > 0 && !j.bounded() {
		if err := j.run(ctx, pairs[0]); err != nil {
			return err
		}
		pairs = pairs[1:]
	}
	// Each worker may bring a full partial, unless the limit makes them all smaller.
	if !j.join.Query.Count {
		each := int64(fullPartialBytes)
		if limit := j.join.Query.Limit; limit > 0 {
			each = min(each, int64(limit)*pairBytes/2)
		}
		reserve := func() error { return j.memory.reserve(ctx, int64(min(len(pairs), joinWorkers))*each) }
		if err := j.claim(ctx, reserve); err != nil {
			return err
		}
	}
	return wait.FanOut(ctx, len(pairs), joinWorkers, func(ctx context.Context, i int) error { return j.run(ctx, pairs[i]) })
}

// claim runs a step that claims memory. Only a streamed join outwaits a refusal. Any other may be small so far,
// and would go on holding memory that small requests need.
func (j *joinRun) claim(ctx context.Context, step func() error) error {
	if j.emit == nil {
		return step()
	}
	return Outwait(ctx, step)
}

func (j *joinRun) wants(left, right *pinned) (priority float64, wanted bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	priority, wanted = j.combiner.Rank(left.bound, right.bound)
	return priority, wanted && j.combiner.Needs(left.Region, right.Region)
}

func (j *joinRun) bounded() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.combiner.Bounded()
}

func (j *joinRun) run(ctx context.Context, pair shardPair) error {
	// Sending objects costs more than joining them, so the node with the larger shard does the work.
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
		req.Prior = j.combiner.Prior()
		j.mu.Unlock()
		req.Prior.Resume = resume
		var reply *protocol.PairReply
		err := Outwait(ctx, func() (err error) {
			reply, err = protocol.Pair.Call(ctx, j.pool, member, req)
			return err
		})
		if err != nil {
			return cluster.Unwritten(err)
		}
		if err := j.take(ctx, pair, reply.Partial); err != nil {
			return cluster.Unwritten(err)
		}
		req.Want = reply.Want
		resume = reply.Partial.Rest
		if req.Want == nil && resume == nil {
			return nil
		}
	}
}

// take adds a partial to the answer, or emits its pairs. Partials are small and their room was reserved, so
// one that needs more may wait for it.
func (j *joinRun) take(ctx context.Context, pair shardPair, partial join.Partial) error {
	size := unpackedFactor * int64(len(partial.IDs)+len(partial.Packed))
	if err := j.claim(ctx, func() error { return j.memory.Use(ctx, size) }); err != nil {
		return err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.queried[pair.left.Group], j.queried[pair.right.Group] = true, true
	j.pages += partial.PagesRead
	if j.emit == nil {
		return j.memory.account.Compute(ctx, func() error { return j.combiner.Add(partial) })
	}
	defer j.memory.Free(size)
	pairs, err := partial.Pairs()
	if err != nil {
		return err
	}
	return j.emit(pairs)
}
