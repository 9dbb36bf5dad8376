package main

import (
	"fmt"
	"io"

	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/report"
)

func mebibytes(bytes int64) string { return report.Number(float64(bytes) / (1 << 20)) }

// peak puts first what the process itself holds. Resident memory adds the pages of mapped files that it
// has touched, which grow with the data and which the kernel takes back when it needs them.
func peak(m process.Memory) string {
	return fmt.Sprintf("%s (%s)", mebibytes(m.Anonymous), mebibytes(m.Resident))
}

// row has a cell for each outcome.
func row(title string, all []outcome, cell func(outcome) string) []string {
	cells := []string{title}
	for _, o := range all {
		cells = append(cells, cell(o))
	}
	return cells
}

func numbers(title string, all []outcome, value func(outcome) float64) []string {
	return row(title, all, func(o outcome) string { return report.Number(value(o)) })
}

func inMemory(all []outcome) [][]string {
	return [][]string{
		numbers("nearest alone, all in memory, µs", all, func(o outcome) float64 { return o.roomy.micros }),
		numbers("nearest a second, all in memory", all, func(o outcome) float64 { return o.roomy.rate }),
	}
}

// limit is a row of the table of targets.
func limit(title string, value, most float64) []string {
	verdict := "met"
	if value > most {
		verdict = "**missed**"
	}
	return []string{title, report.Number(most), report.Number(value) + ", " + verdict}
}

var limitHeader = []string{"", "At most", "Measured"}

// growth holds the time of nearest, alone and among many, to twice the first outcome's.
func growth(all []outcome) [][]string {
	if len(all) < 2 {
		return nil
	}
	first, last := all[0].roomy, all[len(all)-1].roomy
	return [][]string{
		limit("time of nearest alone, last column over first", last.micros/first.micros, 2),
		limit("rate of nearest, first column over last", first.rate/last.rate, 2),
	}
}

func (b *bench) printSizes(out io.Writer, all []outcome) {
	if len(all) == 0 {
		return
	}
	rows := append(inMemory(all),
		numbers("nearest alone, µs", all, func(o outcome) float64 { return o.cramped.micros }),
		numbers("nearest a second", all, func(o outcome) float64 { return o.cramped.rate }),
		numbers("shards", all, func(o outcome) float64 { return float64(o.shards) }),
		numbers("load, s", all, func(o outcome) float64 { return o.load.Seconds() }),
		row("peak MiB loading: anonymous (all resident)", all, func(o outcome) string { return peak(o.loading) }),
		row("peak MiB querying: anonymous (all resident)", all, func(o outcome) string { return peak(o.querying) }),
		numbers("from kill -9 to serving, s", all, func(o outcome) float64 { return o.restart.Seconds() }),
		numbers("bytes an object on disk", all, func(o outcome) float64 { return float64(o.disk) / float64(o.points) }),
		numbers("bytes an object, all in memory", all, func(o outcome) float64 { return float64(o.memory) / float64(o.points) }))
	report.Table(out, fmt.Sprintf("One node and a router, with --cache %s, or %s for \"all in memory\".", b.small, b.large),
		numbers("Points", all, func(o outcome) float64 { return float64(o.points) }), rows)

	last := all[len(all)-1]
	limits := append(growth(all),
		limit("peak anonymous GiB, last column", float64(max(last.loading.Anonymous, last.querying.Anonymous))/(1<<30), 1.5),
		limit("seconds from kill -9 to serving, last column", last.restart.Seconds(), 5))
	if len(all) > 1 {
		before := all[len(all)-2]
		limits = append(limits, limit("time of the load, last column over the one before",
			last.load.Seconds()/before.load.Seconds(), 1.3*float64(last.points)/float64(before.points)))
	}
	report.Table(out, "Targets.", limitHeader, limits)
}

func (b *bench) printShards(out io.Writer, all []outcome) {
	if len(all) == 0 {
		return
	}
	report.Table(out, fmt.Sprintf("One node and a router, with %s points.", report.Number(float64(b.shardPoints))),
		numbers("Shards", all, func(o outcome) float64 { return float64(o.shards) }), inMemory(all))
	report.Table(out, "Targets.", limitHeader, growth(all))
}
