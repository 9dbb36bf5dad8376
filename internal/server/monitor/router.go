package monitor

import "github.com/orthant-db/orthant/internal/router"

// AddRouter adds the work that a router has given to shards.
func (m *Metrics) AddRouter(stats func() router.Totals) {
	type totals = router.Totals
	m.registry.MustRegister(sampler[totals]{stats, []reading[totals]{
		counter("orthant_shards_asked_total", "Shards that queries asked.", func(t *totals) float64 { return float64(t.ShardsAsked) }),
		counter("orthant_shards_pruned_total", "Shards that queries had no need to ask.", func(t *totals) float64 { return float64(t.ShardsPruned) }),
		counter("orthant_query_reruns_total", "Queries that ran again, because an object was between shards.", func(t *totals) float64 { return float64(t.Reruns) }),
	}})
}
