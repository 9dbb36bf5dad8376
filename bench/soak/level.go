package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/orthant-db/orthant/bench/internal/drive"
	"github.com/orthant-db/orthant/bench/internal/report"
)

// A gauge has levelled off if its peak in the last third of the run is at most this much above that in the
// middle third. Peaks are compared because memory and disk both rise and fall, as garbage comes and is
// collected. The first third is left out, since caches fill then and the load's garbage goes.
const (
	toleratedShare = 0.05
	toleratedBytes = 8 << 20
)

// A gauge is the bytes of one kind that one process holds.
type gauge struct {
	name  string
	bytes int64
}

// A period is the moves of one stretch of the run, and the peak of each gauge in it.
type period struct {
	moves drive.Figure
	peaks []gauge
}

func (p period) String() string {
	parts := []string{report.Number(p.moves.Rate) + " moves/s"}
	for _, g := range p.peaks {
		parts = append(parts, g.name+" "+mebibytes(g.bytes)+" MiB")
	}
	return strings.Join(parts, ", ")
}

func mebibytes(bytes int64) string { return report.Number(float64(bytes) / (1 << 20)) }

func printPeriods(out io.Writer, periods []period, length time.Duration) {
	if len(periods) == 0 {
		return
	}
	header := []string{"Until", "Moves a second", "p99, ms"}
	for _, g := range periods[0].peaks {
		header = append(header, g.name)
	}
	var rows [][]string
	for i, p := range periods {
		until := time.Duration(i+1) * length
		row := []string{until.String(), report.Number(p.moves.Rate), report.Number(1000 * p.moves.P99.Seconds())}
		for _, g := range p.peaks {
			row = append(row, mebibytes(g.bytes))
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
	for i, g := range periods[0].peaks {
		middle := peak(periods[lastStart-third:lastStart], i)
		last := peak(periods[lastStart:], i)
		verdict := "level"
		if float64(last-middle) > max(toleratedBytes, toleratedShare*float64(middle)) {
			verdict = "**growing**"
			growing = append(growing, g.name)
		}
		rows = append(rows, []string{g.name, mebibytes(middle), mebibytes(last), verdict})
	}
	report.Table(out, "Peak MiB.", []string{"", "Middle third", "Last third", ""}, rows)
	if len(growing) > 0 {
		return fmt.Errorf("still growing: %s", strings.Join(growing, ", "))
	}
	return nil
}

func peak(periods []period, gauge int) int64 {
	var most int64
	for _, p := range periods {
		most = max(most, p.peaks[gauge].bytes)
	}
	return most
}
