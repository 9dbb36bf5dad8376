package main

import (
	"context"
	"log"
	"slices"
	"time"

	"github.com/orthant-db/orthant/bench/internal/drive"
	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/report"
	"github.com/orthant-db/orthant/bench/internal/systems"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

const connections = 16

// An outcome is what one collection gave.
type outcome struct {
	points, shards    int
	load, restart     time.Duration
	loading, querying process.Memory // the node's peaks
	disk, memory      int64
	// Nearest with the small cache, and with all data in memory.
	cramped, roomy nearest
}

// nearest is the median microseconds of a lone request, and the rate of many at once.
type nearest struct{ micros, rate float64 }

// measureSize loads, queries and crashes a node with the small cache, and then gives it the large one.
func (b *bench) measureSize(ctx context.Context, n int) (outcome, error) {
	o, points := outcome{points: n}, workload.Scatter(b.cities, n)
	cluster, err := b.programs.StartCluster(ctx, 1, b.small)
	if err != nil {
		return o, err
	}
	defer cluster.Close()
	o.loading, err = cluster.Node().Peak(func() (err error) {
		o.load, err = cluster.Load(ctx, points)
		return err
	})
	if err != nil {
		return o, err
	}
	log.Printf("loaded in %.1f s, with at most %s MiB anonymous and %s MiB resident",
		o.load.Seconds(), mebibytes(o.loading.Anonymous), mebibytes(o.loading.Resident))
	o.querying, err = cluster.Node().Peak(func() (err error) {
		o.cramped, err = b.timeNearest(ctx, cluster, points)
		return err
	})
	if err != nil {
		return o, err
	}
	if o.restart, err = restart(ctx, cluster, points, b.small); err != nil {
		return o, err
	}
	if _, err = restart(ctx, cluster, points, b.large); err != nil {
		return o, err
	}
	if err := b.timeInMemory(ctx, cluster, points, &o); err != nil {
		return o, err
	}
	if o.disk, _, err = cluster.Footprint(ctx); err != nil {
		return o, err
	}
	// After two crashes the answers must still be right.
	return o, drive.Verify(ctx, cluster, workload.Samples(points, 1), workload.Queries)
}

// measureShards aims for a number of shards. How many there are in the end depends on the splits.
func (b *bench) measureShards(ctx context.Context, shards int) (outcome, error) {
	o, points := outcome{points: b.shardPoints}, workload.Scatter(b.cities, b.shardPoints)
	cluster, err := b.programs.StartCluster(ctx, 1, b.large)
	if err != nil {
		return o, err
	}
	defer cluster.Close()
	// Shards are between half full and full.
	cluster.ShardObjects = max(100, 3*len(points)/(2*shards))
	if _, err := cluster.Load(ctx, points); err != nil {
		return o, err
	}
	err = b.timeInMemory(ctx, cluster, points, &o)
	return o, err
}

func (b *bench) timeInMemory(ctx context.Context, cluster *systems.Orthant, points []workload.Point, o *outcome) (err error) {
	if err := cluster.ReadAll(ctx); err != nil {
		return err
	}
	if err := cluster.AwaitQuiet(ctx); err != nil {
		return err
	}
	o.memory = cluster.Node().Memory().Anonymous
	if o.shards, err = cluster.Shards(ctx); err != nil {
		return err
	}
	o.roomy, err = b.timeNearest(ctx, cluster, points)
	return err
}

func (b *bench) timeNearest(ctx context.Context, cluster *systems.Orthant, points []workload.Point) (nearest, error) {
	ops := slices.Repeat([]workload.Op{workload.Nearest}, connections)
	var micros, rates []float64
	for range b.rounds {
		many, err := drive.Run(ctx, cluster, points, ops, b.duration)
		if err != nil {
			return nearest{}, err
		}
		lone, err := drive.Run(ctx, cluster, points, ops[:1], b.duration/2)
		if err != nil {
			return nearest{}, err
		}
		rates = append(rates, many[workload.Nearest].Rate)
		micros = append(micros, 1e6*lone[workload.Nearest].P50.Seconds())
	}
	n := nearest{report.Median(micros), report.Median(rates)}
	log.Printf("nearest takes %s µs alone, and reaches %s/s", report.Number(n.micros), report.Number(n.rate))
	return n, nil
}

// restart returns the time from kill -9 until a count of all objects, and then a write, have succeeded.
func restart(ctx context.Context, cluster *systems.Orthant, points []workload.Point, cache string) (time.Duration, error) {
	start := time.Now()
	if err := cluster.CrashNode(cache); err != nil {
		return 0, err
	}
	err := cluster.Await(ctx, func() error {
		if err := cluster.CountAll(ctx, len(points)); err != nil {
			return err
		}
		conn, err := cluster.Dial(ctx)
		if err != nil {
			return err
		}
		defer conn.Close()
		return conn.Do(workload.Request{Op: workload.Move, Moved: points[:1]}, nil)
	})
	if err != nil {
		return 0, err
	}
	took := time.Since(start)
	log.Printf("serves %.2f s after kill -9", took.Seconds())
	return took, nil
}
