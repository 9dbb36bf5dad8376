package router

import (
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/model/query"
)

// Stats says what an answer cost.
type Stats struct {
	ShardsTotal, ShardsQueried, PagesRead int
	// Asked lists the shards queried, if the query said to explain.
	Asked []uint64
}

func (s *Stats) note(q *query.Query, shard uint64, answer *query.Partial) {
	s.ShardsQueried++
	s.PagesRead += answer.PagesRead
	if q.Explain {
		s.Asked = append(s.Asked, shard)
	}
}

// Totals counts a router's work since it started.
type Totals struct {
	ShardsAsked, ShardsPruned int64
	// Reruns counts the queries that ran again because an object was between shards.
	Reruns int64
}

type totals struct{ asked, pruned, reruns atomic.Int64 }

func (t *totals) add(s Stats) {
	t.asked.Add(int64(s.ShardsQueried))
	t.pruned.Add(int64(max(0, s.ShardsTotal-s.ShardsQueried)))
}

// Stats returns the router's totals.
func (r *Router) Stats() Totals {
	return Totals{ShardsAsked: r.totals.asked.Load(), ShardsPruned: r.totals.pruned.Load(), Reruns: r.totals.reruns.Load()}
}
