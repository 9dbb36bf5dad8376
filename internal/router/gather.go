package router

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/partition"
)

// maxWave is the most shards that one request asks at once.
const maxWave = 64

// A gathering is one run of a query: a best-first walk over the partition's tree of cuts.
type gathering struct {
	*Collection
	plan   *query.Plan
	merge  *query.Merge
	at     *moment
	rewind bool

	frontier []candidate      // the best last
	skipped  []*partition.Map // passed over for their bounds, which may be out of date
	trail    trail
	stats    Stats
}

func (c *Collection) gather(ctx context.Context, plan *query.Plan, at *moment, rewind bool) (answer query.Answer, stats Stats, err error) {
	err = pastMerges(ctx, func() (err error) {
		answer, stats, err = c.gatherOnce(ctx, plan, at, rewind)
		return err
	})
	return answer, stats, err
}

func (c *Collection) gatherOnce(ctx context.Context, plan *query.Plan, at *moment, rewind bool) (query.Answer, Stats, error) {
	entry, err := c.entry()
	if err != nil {
		return query.Answer{}, Stats{}, err
	}
	g := &gathering{Collection: c, plan: plan, merge: plan.NewMerge(), at: at, rewind: rewind, trail: trail{first: entry.Shards}}
	g.stats.ShardsTotal = entry.Shards.Len
	// These nearly always lean on bounds, so they confirm them beside the walk. Others seldom do.
	var confirmation cluster.Confirmation
	if kind := plan.Query.Kind; (kind == query.Top || kind == query.Skyline) && !failpoint.StaleMBR.Planted() {
		confirmation = c.router.cluster.Confirm()
	}
	err = g.walk(ctx, entry.Shards, true)
	if err == nil && g.leansOnBounds() && !failpoint.StaleMBR.Planted() {
		if confirmation == nil {
			confirmation = c.router.cluster.Confirm()
		}
		err = g.makeSure(ctx, entry.Shards, confirmation.Wait(ctx))
	}
	if err == nil && slices.ContainsFunc(at.behind, g.merge.Needs) {
		err = errUnsettled
	}
	if err != nil {
		return query.Answer{}, Stats{}, err
	}
	return g.merge.Answer(), g.stats, nil
}

// leansOnBounds reports whether a shard was skipped that its region alone does not rule out.
func (g *gathering) leansOnBounds() bool {
	for _, m := range g.skipped {
		for range m.Where(g.merge.Needs) {
			return true
		}
	}
	return false
}

// makeSure asks the shards that stale bounds may have hidden: by the current bounds if the catalog
// confirmed them, and else by regions alone.
func (g *gathering) makeSure(ctx context.Context, walked *partition.Map, confirmed bool) error {
	entry, err := g.entry()
	switch {
	case err != nil:
		return err
	case confirmed && entry.Shards.Narrowed != g.at.narrowed && !g.plan.Query.Stale:
		return errUnsettled
	case confirmed && entry.Shards == walked:
		return nil
	}
	g.trail.strayed = g.trail.strayed || entry.Shards != walked
	g.stats.ShardsTotal = max(g.stats.ShardsTotal, entry.Shards.Len)
	return g.walk(ctx, entry.Shards, confirmed)
}

// walk asks the shards that can still change the answer, in waves that grow as the answer firms up.
func (g *gathering) walk(ctx context.Context, shards *partition.Map, trustBounds bool) error {
	earlier := g.trail.turned // each has answered, or been left to its heirs
	g.push(candidate{Map: shards, trusted: trustBounds})
	size := 1
	if g.plan.Query.Kind == query.Aggregate {
		size = maxWave
	} else if g.merge.Bounded() {
		size = 4
	}
	for {
		var wave []*partition.Shard
		for len(wave) < size && len(g.frontier) > 0 {
			next := g.frontier[len(g.frontier)-1]
			switch g.frontier = g.frontier[:len(g.frontier)-1]; {
			case !g.wants(&next):
			case next.Shard == nil:
				g.push(candidate{Map: next.Below, trusted: next.trusted})
				g.push(candidate{Map: next.Above, trusted: next.trusted})
			case slices.ContainsFunc(earlier, func(s *partition.Shard) bool { return s.Region.Encloses(next.Region) }):
			case g.trail.turn(next.Shard):
				wave = append(wave, next.Shard)
			}
		}
		if len(wave) == 0 {
			return nil
		}
		if err := g.ask(ctx, wave); err != nil {
			return err
		}
		if g.merge.Bounded() {
			size = min(2*size, maxWave)
		} else {
			size = min(size+1, maxWave)
		}
	}
}

func (g *gathering) push(c candidate) {
	if g.wants(&c) {
		i := sort.Search(len(g.frontier), func(i int) bool { return g.frontier[i].priority < c.priority })
		g.frontier = slices.Insert(g.frontier, i, c)
	}
}

// wants ranks a candidate, and reports whether it can still change the answer.
func (g *gathering) wants(c *candidate) bool {
	if !g.merge.Needs(c.Region) {
		return false
	}
	var wanted bool
	if c.priority, wanted = g.merge.Rank(c.Bound); !wanted && c.trusted {
		g.skipped = append(g.skipped, c.Map)
	} else if !wanted {
		c.priority = math.Inf(1)
	}
	return wanted || !c.trusted
}

func (g *gathering) ask(ctx context.Context, wave []*partition.Shard) error {
	prior := g.merge.Prior()
	replies, heirs := make([]*protocol.QueryReply, len(wave)), make([][]partition.Shard, len(wave))
	err := each(ctx, len(wave), func(ctx context.Context, i int) (err error) {
		if g.at.lags(wave[i].Region) {
			return errUnsettled
		}
		target := cluster.ShardOf(g.id, wave[i])
		target.Any = g.plan.Query.Stale
		req := &protocol.QueryRequest{Group: target.Group, Query: g.plan.Query, Prior: prior, Cut: g.at.cut, Rewind: g.rewind}
		replies[i], heirs[i], err = cluster.AskShard(ctx, g.router.cluster, target, protocol.Query, req)
		if replies[i] != nil && replies[i].Unsettled {
			return errUnsettled
		}
		return err
	})
	if err != nil {
		return err
	}
	for i, reply := range replies {
		if reply == nil {
			// Heirs come with the bounds that they were born with, which nothing confirms.
			for _, heir := range heirs[i] {
				g.push(candidate{Map: partition.Leaf(heir)})
			}
			g.trail.strayed, g.stats.ShardsTotal = true, g.stats.ShardsTotal+len(heirs[i])-1
			continue
		}
		if err := g.trail.answer(wave[i]); err != nil {
			return err
		}
		clash, err := g.merge.Add(reply.Partial)
		if err != nil {
			return err
		}
		if clash && !g.rewind && !g.plan.Query.Stale { // deleted in one shard and written anew in another
			return errUnsettled
		}
		g.stats.note(g.plan.Query, wave[i].ID, &reply.Partial)
	}
	return nil
}

// A candidate is a part of the partition that the walk has yet to enter.
type candidate struct {
	*partition.Map
	priority float64
	trusted  bool // whether its bound may rule it out
}
