package monitor

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/orthant-db/orthant/internal/node"
)

type stats = node.Stats

// AddNode adds the state of a node's replicas, cache and disk, whose --disk-reserve is reserve.
func (m *Metrics) AddNode(snapshot func() node.Stats, reserve int64) {
	readings := []reading[stats]{
		gauge("orthant_replicas_leaderless", "Replicas that know of no leader.", func(s *stats) float64 { return float64(s.Leaderless) }),
		gauge("orthant_replicas_damaged", "Replicas that wait to be rebuilt.", func(s *stats) float64 { return float64(s.Damaged) }),
		gauge("orthant_replicas_halted", "Replicas that an error has stopped, and that are being started again.", func(s *stats) float64 { return float64(s.Halted) }),
		gauge("orthant_raft_apply_lag_entries", "Most entries that a replica has committed and not applied.", func(s *stats) float64 { return float64(s.ApplyLag) }),
		gauge("orthant_raft_replication_lag_entries", "Most entries that a voter lacks, in the groups that the node leads.", func(s *stats) float64 { return float64(s.ReplicationLag) }),
		gauge("orthant_cache_bytes", "Clean pages in memory.", func(s *stats) float64 { return float64(s.CacheBytes) }),
		gauge("orthant_cache_limit_bytes", "The bound on clean pages.", func(s *stats) float64 { return float64(s.CacheLimit) }),
		gauge("orthant_disk_free_bytes", "Free space on the data directory's disk.", func(s *stats) float64 { return float64(s.FreeDiskBytes) }),
		gauge("orthant_disk_reserve_bytes", "Free space below which new objects are refused.", func(*stats) float64 { return float64(reserve) }),
		gauge("orthant_disk_stalled", "Whether the disk does not complete writes in time.", stalled),
		counter("orthant_cache_misses_total", "Pages and directory entries asked of the disk.", func(s *stats) float64 { return float64(s.CacheMisses) }),
		counter("orthant_raft_elections_total", "Elections won.", func(s *stats) float64 { return float64(s.Elections) }),
		counter("orthant_raft_snapshots_total", "Snapshots installed.", func(s *stats) float64 { return float64(s.Snapshots) }),
		counter("orthant_checkpoints_total", "Checkpoints taken.", func(s *stats) float64 { return float64(s.Checkpoints) }),
		counter("orthant_splits_total", "Splits seen through as a leader.", func(s *stats) float64 { return float64(s.Splits) }),
		counter("orthant_merges_total", "Merges seen through as a leader.", func(s *stats) float64 { return float64(s.Merges) }),
		counter("orthant_moves_total", "Moves of replicas seen through as a leader.", func(s *stats) float64 { return float64(s.Moves) }),
		counter("orthant_repairs_total", "Damaged replicas or stores given up to be rebuilt.", func(s *stats) float64 { return float64(s.Repairs) }),
	}
	for _, kind := range []string{"catalog", "directory", "shard"} {
		byKind := func(name, help string, value func(*stats) float64) reading[stats] {
			return reading[stats]{prometheus.NewDesc(name, help, nil, prometheus.Labels{"kind": kind}), prometheus.GaugeValue, value}
		}
		readings = append(readings,
			byKind("orthant_replicas", "Replicas held.", func(s *stats) float64 { return float64(s.Replicas[kind]) }),
			byKind("orthant_leaders", "Groups led.", func(s *stats) float64 { return float64(s.Leaders[kind]) }))
	}
	m.registry.MustRegister(sampler[stats]{snapshot, readings})
}

func stalled(s *stats) float64 {
	if s.Stalled {
		return 1
	}
	return 0
}
