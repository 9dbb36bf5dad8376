package main

import (
	"fmt"
	"io"
	"math"

	"github.com/orthant-db/orthant/bench/internal/report"
)

// The indexes, by their names in -indexes.
const (
	packed        = "packed"
	inserted      = "inserted"
	tidwall       = "tidwall"
	boostPacked   = "boost-packed"
	boostInserted = "boost-inserted"
)

var titles = map[string]string{
	packed: "Orthant, packed", inserted: "Orthant, inserted", tidwall: "tidwall/rtree", boostPacked: "Boost, packed", boostInserted: "Boost, inserted",
}

// A target is how many times as fast as a peer one of our trees should be.
type target struct {
	ours  string
	times float64
	peer  string
}

var operations = []struct {
	title   string
	micros  func(turn) float64
	targets []target
}{
	{"window", func(t turn) float64 { return t.window }, []target{{packed, 1.5, boostPacked}, {inserted, 2, tidwall}}},
	{"nearest, k=10", func(t turn) float64 { return t.nearest }, []target{{packed, 1, boostPacked}, {inserted, 1, boostInserted}}},
	{"build, a point", func(t turn) float64 { return t.build }, []target{{packed, 1, boostPacked}, {inserted, 1.5, boostInserted}}},
}

// results holds each index's turns.
type results map[string][]turn

func (r results) print(out io.Writer, w *workload, names []string) {
	header := []string{""}
	for _, name := range names {
		header = append(header, titles[name])
	}
	var times, verdicts [][]string
	for _, op := range operations {
		median := func(name string) float64 {
			var values []float64
			for _, t := range r[name] {
				values = append(values, op.micros(t))
			}
			return report.Median(values)
		}
		row := []string{op.title}
		for _, name := range names {
			row = append(row, report.Number(median(name)))
		}
		times = append(times, row)
		for _, t := range op.targets {
			if ratio := median(t.peer) / median(t.ours); !math.IsNaN(ratio) {
				verdicts = append(verdicts, []string{op.title, titles[t.ours], report.Number(t.times) + "x " + titles[t.peer], report.Verdict(ratio, t.times)})
			}
		}
	}
	turns := r[names[0]]
	report.Table(out, fmt.Sprintf("Processor microseconds: %s uniform points, %s results a window, medians of %d runs.", report.Number(float64(len(w.points))),
		report.Number(float64(turns[0].answers.results)/float64(len(w.queries))), len(turns)), header, times)
	report.Table(out, "Targets.", []string{"", "Tree", "Target", "Measured"}, verdicts)
}
