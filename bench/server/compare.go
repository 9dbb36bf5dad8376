package main

import (
	"context"
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/orthant-db/orthant/bench/internal/drive"
	"github.com/orthant-db/orthant/bench/internal/report"
	"github.com/orthant-db/orthant/bench/internal/systems"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

// Rows of the tables that are not one kind of request.
const (
	load       workload.Op = "load"
	mixed      workload.Op = "mixed" // nearest on half of the connections, while the others move objects
	mixedMoves workload.Op = "mixed moves"
	move1      workload.Op = "move1"
	move256    workload.Op = "move256"
)

// fixedConnections has the rows that are moves on a number of connections of their own.
var fixedConnections = map[workload.Op]int{move1: 1, move256: 256}

// operations is in the order of a turn: queries meet the data as it was loaded.
var operations = append(slices.Clone(workload.Queries), workload.Move, move1, move256, mixed, workload.Batch)

// A turn is what one system did in one round.
type turn struct {
	figures      map[workload.Op]drive.Figure
	disk, memory float64 // bytes an object, or 0
}

// results holds each system's turns.
type results map[string][]turn

// compare gives each system a turn in each round. A turn starts the system afresh and ends by
// stopping it, so that no system's background work falls into another's time.
func (b *bench) compare(ctx context.Context) (results, error) {
	points := workload.Scatter(b.cities, b.points)
	var samples []workload.Sample
	if !b.loaded {
		samples = workload.Samples(points, b.samples)
	}
	all := results{}
	for round := 1; round <= b.rounds; round++ {
		for _, name := range b.systems {
			log.SetPrefix(fmt.Sprintf("round %d, %s: ", round, name))
			t, err := b.takeTurn(ctx, name, points, samples)
			if err != nil {
				return all, err
			}
			all[name] = append(all[name], t)
		}
		samples = nil
	}
	return all, nil
}

func (b *bench) takeTurn(ctx context.Context, name string, points []workload.Point, samples []workload.Sample) (turn, error) {
	t := turn{figures: map[workload.Op]drive.Figure{}}
	system, err := b.start(ctx, name)
	if err != nil {
		return t, fmt.Errorf("start: %w", err)
	}
	defer system.Close()
	orthant, _ := system.(*systems.Orthant)
	if !b.loaded || name != oneNode {
		took, err := system.Load(ctx, points)
		if err != nil {
			return t, fmt.Errorf("load: %w", err)
		}
		if took > 0 {
			t.figures[load] = drive.Figure{Rate: float64(len(points)) / took.Seconds()}
			log.Printf("%-8s %9s/s", load, report.Number(t.figures[load].Rate))
		}
		if err := drive.Verify(ctx, system, samples, b.ops); err != nil {
			return t, fmt.Errorf("checking the answers: %w", err)
		}
		disk, memory, err := system.Footprint(ctx)
		if err != nil {
			return t, fmt.Errorf("measuring the footprint: %w", err)
		}
		t.disk = float64(disk) / float64(len(points))
		t.memory = float64(memory) / float64(len(points))
	}
	unsupported := func(op workload.Op) bool { return !system.Supports(op) }
	for _, op := range operations {
		if !slices.Contains(b.ops, op) || slices.ContainsFunc(b.requests(op), unsupported) {
			continue
		}
		cost := meter(orthant)
		if err := b.measure(ctx, system, points, op, t.figures); err != nil {
			return t, err
		}
		f := t.figures[op]
		rate := f.Rate
		if op == mixed {
			rate += t.figures[mixedMoves].Rate
		}
		log.Printf("%-8s %9s/s  p50 %s ms  p99 %s ms%s", op, report.Number(f.Rate), millis(f.P50), millis(f.P99), cost(rate))
	}
	return t, nil
}

// requests returns what each connection repeats for a row of the tables.
func (b *bench) requests(op workload.Op) []workload.Op {
	switch op {
	case mixed:
		return slices.Repeat([]workload.Op{workload.Nearest, workload.Move}, (b.connections+1)/2)
	case move1, move256:
		return slices.Repeat([]workload.Op{workload.Move}, fixedConnections[op])
	default:
		return slices.Repeat([]workload.Op{op}, b.connections)
	}
}

// measure adds the figures of one operation.
func (b *bench) measure(ctx context.Context, system systems.System, points []workload.Point, op workload.Op, figures map[workload.Op]drive.Figure) error {
	ops := b.requests(op)
	got, err := drive.Run(ctx, system, points, ops, b.duration)
	if op == mixed {
		figures[mixed], figures[mixedMoves] = got[workload.Nearest], got[workload.Move]
	} else {
		figures[op] = got[ops[0]]
	}
	return err
}

// meter starts to count Orthant's processor time. The function that it returns describes the time spent on
// each operation since then. On a busy machine that is steadier than a rate.
func meter(orthant *systems.Orthant) func(rate float64) string {
	if orthant == nil || orthant.CPU() == 0 {
		return func(float64) string { return "" }
	}
	start, used := time.Now(), orthant.CPU()
	return func(rate float64) string {
		cores := (orthant.CPU() - used).Seconds() / time.Since(start).Seconds()
		return fmt.Sprintf("  server CPU %s µs each", report.Number(1e6*cores/rate))
	}
}

func millis(d time.Duration) string { return report.Number(1000 * d.Seconds()) }
