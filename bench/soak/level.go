package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/orthant-db/orthant/bench/internal/drive"
	"github.com/orthant-db/orthant/bench/internal/report"
)

// A gauge still grows if both its peak and its trough in the last third of the run are this much above those in the
// middle third. Memory and disk rise and fall as garbage comes and is collected, and how high one rise gets is
// chance. Whatever is never given back raises the troughs too. The first third is left out, since caches fill
// then and the load's garbage goes.
const (
	toleratedShare = 0.05
	toleratedBytes = 8 << 20
)

// A gauge is the least and the most bytes of one kind that one process has held.
type gauge struct {
	name         string
	trough, peak int64
}

// with returns the gauge of two stretches of time together.
func (g gauge) with(other gauge) gauge {
	return gauge{g.name, min(g.trough, other.trough), max(g.peak, other.peak)}
}

func (g gauge) span() string { return mebibytes(g.trough) + " to " + mebibytes(g.peak) }

// A period is the moves and the gauges of one stretch of the run.
type period struct {
	moves  drive.Figure
	gauges []gauge
}

func (p period) String() string {
	parts := []string{report.Number(p.moves.Rate) + " moves/s"}
	for _, g := range p.gauges {
		parts = append(parts, g.name+" "+g.span()+" MiB")
	}
	return strings.Join(parts, ", ")
}

func mebibytes(bytes int64) string { return report.Number(float64(bytes) / (1 << 20)) }

func printPeriods(out io.Writer, periods []period, length time.Duration) {
	if len(periods) == 0 {
		return
	}
	header := []string{"Until", "Moves a second", "p99, ms"}
	for _, g := range periods[0].gauges {
		header = append(header, g.name)
	}
	var rows [][]string
	for i, p := range periods {
		until := time.Duration(i+1) * length
		row := []string{until.String(), report.Number(p.moves.Rate), report.Number(1000 * p.moves.P99.Seconds())}
		for _, g := range p.gauges {
			row = append(row, mebibytes(g.peak))
		}
		rows = append(rows, row)
	}
	report.Table(out, "Steady moves, with the peak MiB of anonymous memory and of disk.", header, rows)
}

// judge prints a verdict on each gauge, and returns an error that names those that still grow.
func judge(out io.Writer, periods []period) error {
	third := len(periods) / 3
	lastStart := len(periods) - third
	var rows [][]string
	var growing []string
	for i, g := range periods[0].gauges {
		middle := over(periods[lastStart-third:lastStart], i)
		last := over(periods[lastStart:], i)
		verdict := "level"
		if rose(middle.peak, last.peak) && rose(middle.trough, last.trough) {
			verdict = "**growing**"
			growing = append(growing, g.name)
		}
		rows = append(rows, []string{g.name, middle.span(), last.span(), verdict})
	}
	report.Table(out, "MiB, from trough to peak.", []string{"", "Middle third", "Last third", ""}, rows)
	if len(growing) > 0 {
		return fmt.Errorf("still growing: %s", strings.Join(growing, ", "))
	}
	return nil
}

func rose(before, after int64) bool {
	return float64(after-before) > max(toleratedBytes, toleratedShare*float64(before))
}

// over returns gauge i over several periods.
func over(periods []period, i int) gauge {
	all := periods[0].gauges[i]
	for _, p := range periods {
		all = all.with(p.gauges[i])
	}
	return all
}
