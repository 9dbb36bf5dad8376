package main

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/orthant-db/orthant/bench/internal/report"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

var titles = map[string]string{
	oneNode: "Orthant, one node", threeNodes: "Orthant, three nodes", postGIS: "PostGIS", redis: "Redis", tile38: "Tile38", best: "the best peer",
	etcd: "etcd, three members", floor: "floor", oneBaseline: "baseline, one node", threeBaseline: "baseline, three nodes",
}

var rowOrder = []workload.Op{
	workload.Nearest, workload.Box, workload.Count, workload.Top, workload.Skyline, workload.Move, move1, move256, load, workload.Batch, mixed, mixedMoves,
}

var rowTitles = map[workload.Op]string{
	workload.Nearest: "nearest, k=10",
	workload.Box:     "box of 0.2 degrees",
	workload.Count:   "count in a box of 20 degrees",
	workload.Top:     "top 10 by distance and population",
	workload.Skyline: "skyline of distance and population",
	workload.Move:    "move one object",
	move1:            "move one object, 1 connection",
	move256:          "move one object, 256 connections",
	load:             "bulk load, objects",
	workload.Batch:   "moves in batches of 1,000, objects",
	mixed:            "nearest while moves run",
	mixedMoves:       "moves while nearest runs",
}

// best stands for the fastest of the peers that were measured.
const best = "best"

// A target is a multiple of a peer's rate, or with no peer a rate.
type target struct {
	system string
	op     workload.Op
	times  float64
	peer   string
}

var targets = []target{
	{oneNode, workload.Nearest, 6, redis},
	{oneNode, workload.Nearest, 3, tile38},
	{oneNode, workload.Box, 2, best},
	{oneNode, workload.Count, 200, postGIS},
	{oneNode, workload.Top, 100, postGIS},
	{oneNode, workload.Skyline, 500, postGIS},
	{oneNode, workload.Move, 1.5, postGIS},
	{oneNode, load, 2, postGIS},
	{oneNode, workload.Batch, 196_000, ""},
	{oneNode, workload.Batch, 2, oneBaseline},
	{threeNodes, workload.Nearest, 3, redis},
	{threeNodes, workload.Nearest, 1.5, tile38},
	{threeNodes, workload.Box, 1, redis},
	{threeNodes, workload.Move, 0.4, postGIS},
	{threeNodes, workload.Move, 0.8, etcd},
	{threeNodes, move256, 1, etcd},
	{threeNodes, load, 0.4, postGIS},
	{threeNodes, workload.Batch, 48_000, ""},
	{threeNodes, workload.Batch, 2, threeBaseline},
	{threeNodes, mixed, 2, threeBaseline},
}

// median is over a system's turns, of which those with a value of 0 did not measure it.
func (r results) median(system string, value func(turn) float64) float64 {
	var values []float64
	for _, t := range r[system] {
		if x := value(t); x > 0 {
			values = append(values, x)
		}
	}
	return report.Median(values)
}

func (r results) rate(system string, op workload.Op) float64 {
	if system != best {
		return r.median(system, func(t turn) float64 { return t.figures[op].Rate })
	}
	fastest := math.NaN()
	for _, peer := range []string{postGIS, redis, tile38} {
		if rate := r.rate(peer, op); rate > fastest || math.IsNaN(fastest) {
			fastest = rate
		}
	}
	return fastest
}

func (b *bench) print(out io.Writer, r results) {
	header := []string{""}
	for _, system := range b.systems {
		header = append(header, titles[system])
	}
	// add appends a row, unless no system has a figure for it.
	add := func(rows [][]string, title string, cell func(system string) string) [][]string {
		row, measured := []string{title}, false
		for _, system := range b.systems {
			row = append(row, cell(system))
			measured = measured || cell(system) != "-"
		}
		if !measured {
			return rows
		}
		return append(rows, row)
	}
	var rates, latencies, sizes [][]string
	for _, op := range rowOrder {
		rates = add(rates, rowTitles[op], func(system string) string { return report.Number(r.rate(system, op)) })
		latencies = add(latencies, rowTitles[op], func(system string) string {
			p50 := r.median(system, func(t turn) float64 { return 1000 * t.figures[op].P50.Seconds() })
			p99 := r.median(system, func(t turn) float64 { return 1000 * t.figures[op].P99.Seconds() })
			if math.IsNaN(p50) {
				return "-"
			}
			return report.Number(p50) + " / " + report.Number(p99)
		})
	}
	sizes = add(sizes, "on disk", func(system string) string {
		return report.Number(r.median(system, func(t turn) float64 { return t.disk }))
	})
	sizes = add(sizes, "in memory", func(system string) string {
		return report.Number(r.median(system, func(t turn) float64 { return t.memory }))
	})
	report.Table(out, fmt.Sprintf("Operations a second: %d points around %d cities, %d connections, medians of %d runs of %s.",
		b.points, len(b.cities), b.connections, b.rounds, b.duration), header, rates)
	r.printRatios(out)
	report.Table(out, "Targets.", []string{"", "System", "Target", "Measured"}, r.verdicts())
	report.Table(out, "Milliseconds a request, p50 / p99.", header, latencies)
	report.Table(out, "Bytes an object after the load, all replicas together.", header, sizes)
}

// chart draws the rates of the operations that run alone, on the usual number of connections.
func (b *bench) chart(r results) []byte {
	var series []string
	for _, system := range b.systems {
		series = append(series, titles[system])
	}
	var groups []report.Group
	for _, op := range rowOrder {
		if op == mixed || op == mixedMoves || fixedConnections[op] > 0 || !slices.Contains(b.ops, op) {
			continue
		}
		group := report.Group{Title: rowTitles[op]}
		for _, system := range b.systems {
			group.Rates = append(group.Rates, r.rate(system, op))
		}
		groups = append(groups, group)
	}
	return report.Chart(fmt.Sprintf("Operations a second: %s points, %d connections", report.Number(float64(b.points)), b.connections), series, groups)
}

func (r results) verdicts() [][]string {
	var rows [][]string
	for _, t := range targets {
		ours := r.rate(t.system, t.op)
		ratio := ours / t.times
		goal := 1.0
		wording := report.Number(t.times) + " a second"
		if t.peer != "" {
			ratio = ours / r.rate(t.peer, t.op)
			goal = t.times
			wording = report.Number(t.times) + "x " + titles[t.peer]
		}
		if !math.IsNaN(ratio) {
			rows = append(rows, []string{rowTitles[t.op], titles[t.system], wording, report.Verdict(ratio, goal)})
		}
	}
	return rows
}
