// Package drive sends a workload to a system, and times it or checks the answers.
package drive

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/orthant-db/orthant/bench/internal/systems"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

// stall is how long after its end a run may still wait for a reply.
const stall = 3 * time.Minute

// A Figure is the outcome of one run of one operation.
type Figure struct {
	Rate     float64 // requests a second, or objects for a load or a batch
	P50, P99 time.Duration
}

// Run opens a connection for each of the ops, and repeats that operation on it, one request
// at a time, for the duration. Requests that are under way at the end finish, and count with their time.
// An untimed warm-up of half the duration comes first, in which a PostgreSQL backend fills its caches and
// maps its buffers.
func Run(ctx context.Context, system systems.System, points []workload.Point, ops []workload.Op, duration time.Duration) (map[workload.Op]Figure, error) {
	return run(ctx, system, points, ops, duration/2, duration)
}

// RunCold is Run without the warm-up.
func RunCold(ctx context.Context, system systems.System, points []workload.Point, ops []workload.Op, duration time.Duration) (map[workload.Op]Figure, error) {
	return run(ctx, system, points, ops, 0, duration)
}

func run(ctx context.Context, system systems.System, points []workload.Point, ops []workload.Op, warmUp, duration time.Duration) (map[workload.Op]Figure, error) {
	// With several threads, their waking one another would take a third of the servers' processor time.
	threads := runtime.GOMAXPROCS(1)
	defer runtime.GOMAXPROCS(threads)
	ctx, cancel := context.WithTimeout(ctx, warmUp+duration+stall)
	defer cancel()
	conns := make([]systems.Conn, len(ops))
	for i := range conns {
		conn, err := system.Dial(ctx)
		if err != nil {
			return nil, fmt.Errorf("connecting: %w", err)
		}
		defer conn.Close()
		conns[i] = conn
	}
	if warmUp == 0 {
		return repeat(ctx, system, conns, points, ops, duration)
	}
	// A skyline can take longer than the whole warm-up and gains nothing from it, so nearest stands in.
	warming := slices.Clone(ops)
	for i, op := range warming {
		if op == workload.Skyline {
			warming[i] = workload.Nearest
		}
	}
	if _, err := repeat(ctx, system, conns, points, warming, warmUp); err != nil {
		return nil, fmt.Errorf("warming up: %w", err)
	}
	return repeat(ctx, system, conns, points, ops, duration)
}

func repeat(ctx context.Context, system systems.System, conns []systems.Conn, points []workload.Point, ops []workload.Op, duration time.Duration) (map[workload.Op]Figure, error) {
	var group errgroup.Group
	// A fixed seed would have a later run move objects to where they are already.
	seed := rand.Uint64()
	times := make([][]time.Duration, len(ops))
	start := time.Now()
	for i, op := range ops {
		group.Go(func() error {
			stream := workload.NewStream(points, seed, i, len(ops))
			sent := time.Since(start)
			for sent < duration || len(times[i]) == 0 {
				if err := conns[i].Do(stream.Next(op), nil); err != nil {
					return fmt.Errorf("%s: %w", op, err)
				}
				now := time.Since(start)
				times[i] = append(times[i], now-sent)
				sent = now
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if orthant, ok := system.(*systems.Orthant); ok && slices.Contains(ops, workload.Batch) {
		// Indexing that was put off belongs to the writes.
		if err := orthant.CountAll(ctx, len(points)); err != nil {
			return nil, err
		}
	}
	return summarize(ops, times, time.Since(start)), nil
}

func summarize(ops []workload.Op, times [][]time.Duration, elapsed time.Duration) map[workload.Op]Figure {
	byOp := map[workload.Op][]time.Duration{}
	for i, op := range ops {
		byOp[op] = append(byOp[op], times[i]...)
	}
	figures := map[workload.Op]Figure{}
	for op, all := range byOp {
		slices.Sort(all)
		f := Figure{float64(len(all)) / elapsed.Seconds(), all[len(all)/2], all[len(all)*99/100]}
		if op == workload.Batch {
			f.Rate *= workload.BatchSize
		}
		figures[op] = f
	}
	return figures
}

// Verify compares a system's answers with those of a scan.
func Verify(ctx context.Context, system systems.System, samples []workload.Sample, ops []workload.Op) error {
	ctx, cancel := context.WithTimeout(ctx, stall)
	defer cancel()
	conn, err := system.Dial(ctx)
	if err != nil {
		return fmt.Errorf("connecting: %w", err)
	}
	defer conn.Close()
	for _, op := range workload.Queries {
		if !system.Supports(op) || !slices.Contains(ops, op) {
			continue
		}
		for _, sample := range samples {
			var answer workload.Answer
			err := conn.Do(workload.Request{Op: op, At: sample.At}, &answer)
			if err == nil {
				err = sample.Check(op, answer, system.Slack())
			}
			if err != nil {
				return fmt.Errorf("%s at %v: %w", op, sample.At, err)
			}
		}
	}
	return nil
}
