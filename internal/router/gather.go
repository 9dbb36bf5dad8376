package router

import (
	"context"
	"math"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/partition"
)

const (
	// maxWave is the most shards that one request asks at once.
	maxWave = 64
	// waveBytes is the most memory that the replies of one wave take, unless it has only one.
	waveBytes = 48 << 20
)

// A queryRun is one run of a query: a best-first walk over the partition tree.
type queryRun struct {
	*Collection
	plan     *query.Plan
	combiner *query.Combiner
	at       *settledCut
	rewind   bool // whether shards answer as of the cut, or only check for crossings above it

	frontier []candidate      // the best last
	skipped  []*partition.Map // passed over for their bounds, which may be out of date
	trail    trail
	stats    Stats

	memory *Charge
	// largestReply is the most memory that one reply has needed, and peak the most that the run has used.
	largestReply, peak int64
	// dropped are shards whose replies found no room, and which must be asked again.
	dropped    []*partition.Shard
	hasDropped bool
}

// gather runs a query at one cut. It may end with errUnsettled.
func (c *Collection) gather(ctx context.Context, plan *query.Plan, at *settledCut, rewind bool, memory *Charge) (answer query.Answer, stats Stats, err error) {
	err = retryMerged(ctx, func() (err error) {
		answer, stats, err = c.gatherOnce(ctx, plan, at, rewind, memory)
		return err
	})
	return answer, stats, err
}

func (c *Collection) gatherOnce(ctx context.Context, plan *query.Plan, at *settledCut, rewind bool, memory *Charge) (query.Answer, Stats, error) {
	memory.Free(memory.size()) // that of an earlier run
	entry, err := c.entry()
	if err != nil {
		return query.Answer{}, Stats{}, err
	}
	r := &queryRun{Collection: c, plan: plan, combiner: plan.NewCombiner(), at: at, rewind: rewind, trail: trail{first: entry.Shards}, memory: memory}
	r.stats.ShardsTotal = entry.Shards.Len
	// These kinds nearly always rely on bounds, so they confirm them during the walk. Others seldom do.
	var confirmation cluster.Confirmation
	if kind := plan.Query.Kind; (kind == query.Top || kind == query.Skyline) && !failpoint.StaleMBR.Planted() {
		confirmation = c.router.cluster.Confirm()
	}
	err = r.walk(ctx, entry.Shards, true)
	if err == nil && r.reliesOnBounds() && !failpoint.StaleMBR.Planted() {
		if confirmation == nil {
			confirmation = c.router.cluster.Confirm()
		}
		err = r.askHidden(ctx, entry.Shards, confirmation.Wait(ctx))
	}
	if err == nil && slices.ContainsFunc(at.lagging, r.combiner.Needs) {
		err = errUnsettled
	}
	if err != nil {
		return query.Answer{}, Stats{}, err
	}
	memory.account.noteQuery(r.peak)
	return r.combiner.Answer(), r.stats, nil
}

// reliesOnBounds reports whether a shard was skipped that its region alone does not rule out.
func (r *queryRun) reliesOnBounds() bool {
	for _, m := range r.skipped {
		for range m.Where(r.combiner.Needs) {
			return true
		}
	}
	return false
}

// askHidden asks the shards that out-of-date bounds may have hidden: by the current bounds if the
// catalog confirmed them, and else by regions alone.
func (r *queryRun) askHidden(ctx context.Context, walked *partition.Map, confirmed bool) error {
	entry, err := r.entry()
	switch {
	case err != nil:
		return err
	case confirmed && entry.Shards.Narrowed != r.at.narrowed && !r.plan.Query.Stale:
		return errUnsettled // even current bounds may hide a crossing: see partition.Shard.Narrowed
	case confirmed && entry.Shards == walked:
		return nil
	}
	if entry.Shards != walked {
		r.trail.leftMap = true
	}
	r.stats.ShardsTotal = max(r.stats.ShardsTotal, entry.Shards.Len)
	return r.walk(ctx, entry.Shards, confirmed)
}

// walk asks the shards that can still change the answer, in growing waves. Each wave's answers may rule
// out shards of the next.
func (r *queryRun) walk(ctx context.Context, shards *partition.Map, trustBounds bool) error {
	earlier := r.trail.asked // by an earlier walk: each has answered, or its heirs have
	r.push(candidate{Map: shards, trusted: trustBounds})
	size := 1
	if r.plan.Query.Kind == query.Aggregate {
		size = maxWave
	} else if r.combiner.Bounded() {
		size = 4
	}
	for {
		wave := r.nextWave(min(size, r.widestWave(), r.combiner.Widest()), earlier)
		if len(wave) == 0 {
			return nil
		}
		if err := r.ask(ctx, wave); err != nil {
			return err
		}
		if r.combiner.Bounded() {
			size = min(2*size, maxWave)
		} else {
			size = min(size+1, maxWave)
		}
	}
}

// widestWave returns how many replies like the largest so far fit in a wave. Narrow waves also waste less
// where replies are large, since each shard is told more of the answer.
func (r *queryRun) widestWave() int { return int(max(1, waveBytes/max(1, r.largestReply))) }

// nextWave takes up to size shards: first those that must be asked again, and then the best of the
// frontier, leaving out those that lie within an earlier one.
func (r *queryRun) nextWave(size int, earlier []*partition.Shard) []*partition.Shard {
	again := min(size, len(r.dropped))
	wave := slices.Clone(r.dropped[:again])
	r.dropped = r.dropped[again:]
	for len(wave) < size && len(r.frontier) > 0 {
		last := len(r.frontier) - 1
		next := r.frontier[last]
		r.frontier = r.frontier[:last]
		if !r.wants(&next) {
			continue
		}
		if next.Shard == nil {
			r.push(candidate{Map: next.Below, trusted: next.trusted})
			r.push(candidate{Map: next.Above, trusted: next.trusted})
			continue
		}
		covered := slices.ContainsFunc(earlier, func(s *partition.Shard) bool { return s.Region.Encloses(next.Region) })
		if !covered && r.trail.add(next.Shard) {
			wave = append(wave, next.Shard)
		}
	}
	return wave
}

func (r *queryRun) push(c candidate) {
	if r.wants(&c) {
		i := sort.Search(len(r.frontier), func(i int) bool { return r.frontier[i].priority < c.priority })
		r.frontier = slices.Insert(r.frontier, i, c)
	}
}

// wants ranks a candidate, and reports whether it can still change the answer.
func (r *queryRun) wants(c *candidate) bool {
	if !r.combiner.Needs(c.Region) {
		return false
	}
	priority, wanted := r.combiner.Rank(c.Bound)
	switch {
	case wanted:
		c.priority = priority
	case c.trusted:
		r.skipped = append(r.skipped, c.Map)
		return false
	default:
		c.priority = math.Inf(1) // its bound may be out of date, so it is asked, but last
	}
	return true
}

// A response is what came of asking one shard: a reply, or heirs, or else a reply that was dropped.
type response struct {
	reply *protocol.QueryReply
	heirs []partition.Shard
	// bytes is the memory that the reply needs.
	bytes   int64
	dropped bool
}

// ask queries a wave of shards and merges their answers.
//
// A reply's size is known only once it has arrived. One that finds no room is dropped at once, as receive
// explains, and its shard is asked again in a later wave, for which room is reserved first.
func (r *queryRun) ask(ctx context.Context, wave []*partition.Shard) error {
	// Reserving for small replies too would move many a small query to a slower lane for nothing.
	if r.largestReply > HeavyBytes || r.hasDropped {
		if err := r.memory.reserve(ctx, int64(len(wave))*r.largestReply); err != nil {
			return err
		}
	}
	prior := r.combiner.Prior()
	responses := make([]response, len(wave))
	var arrived atomic.Int64
	err := wait.FanOut(ctx, len(wave), maxWave, func(ctx context.Context, i int) error {
		if r.at.lags(wave[i].Region) {
			return errUnsettled
		}
		target := cluster.ShardOf(r.id, wave[i])
		target.Any = r.plan.Query.Stale
		req := &protocol.QueryRequest{Group: target.Group, Query: r.plan.Query, Prior: prior, Cut: r.at.cut, Rewind: r.rewind}
		reply, heirs, err := cluster.AskShard(ctx, r.router.cluster, target, protocol.Query, req)
		if reply == nil {
			responses[i] = response{heirs: heirs}
			return err
		}
		if reply.Unsettled {
			return errUnsettled
		}
		bytes := r.plan.CombiningBytes(&reply.Partial)
		total := arrived.Add(bytes)
		fitsWave := total <= waveBytes || total == bytes
		if fitsWave && r.memory.tryUse(bytes) {
			responses[i] = response{reply: reply, bytes: bytes}
		} else {
			responses[i] = response{dropped: true, bytes: bytes}
		}
		return nil
	})
	if err != nil {
		return err
	}
	r.peak = max(r.peak, r.memory.size())
	if err := r.memory.account.Compute(ctx, func() error { return r.merge(wave, responses) }); err != nil {
		return err
	}
	return r.memory.Set(ctx, r.combiner.Bytes())
}

// merge takes in the responses of a wave. A shard that has been replaced puts its heirs on the frontier,
// which is layer 2 of retry.go.
func (r *queryRun) merge(wave []*partition.Shard, responses []response) error {
	for i, response := range responses {
		r.largestReply = max(r.largestReply, response.bytes)
		if response.dropped {
			r.dropped = append(r.dropped, wave[i])
			r.hasDropped = true
			continue
		}
		reply := response.reply
		if reply == nil {
			// Heirs come with their first bounds, which may have widened since, so they are not trusted.
			for _, heir := range response.heirs {
				r.push(candidate{Map: partition.Leaf(heir)})
			}
			r.trail.leftMap = true
			r.stats.ShardsTotal += len(response.heirs) - 1
			continue
		}
		if err := r.trail.noteAnswer(wave[i]); err != nil {
			return err
		}
		clash, err := r.combiner.Add(reply.Partial)
		if err != nil {
			return err
		}
		if clash && !r.rewind && !r.plan.Query.Stale { // deleted in one shard and written anew in another
			return errUnsettled
		}
		r.stats.note(r.plan.Query, wave[i].ID, &reply.Partial)
	}
	return nil
}

// A candidate is a subtree of the partition tree that the walk has yet to enter.
type candidate struct {
	*partition.Map
	priority float64
	trusted  bool // whether its bound may rule it out
}
