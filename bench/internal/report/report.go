// Package report prints the benchmarks' figures.
package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Median returns NaN, which stands for "not measured", if there are no values.
func Median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Number writes x to three significant digits, with commas between thousands.
func Number(x float64) string {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return "-"
	}
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'e', 2, 64), 64)
	text := strconv.FormatFloat(x, 'f', -1, 64)
	for i := len(text) - 3; x >= 1000 && i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Verdict gives a ratio, and whether it reaches its target.
func Verdict(ratio, target float64) string {
	switch {
	case math.IsNaN(ratio):
		return "-"
	case ratio >= target:
		return Number(ratio) + "x, met"
	}
	return Number(ratio) + "x, **missed**"
}

// Table writes a titled Markdown table, unless it has no rows.
func Table(w io.Writer, title string, header []string, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	fmt.Fprintf(w, "%s\n\n| %s |\n|%s\n", title, strings.Join(header, " | "), strings.Repeat("---|", len(header)))
	for _, row := range rows {
		fmt.Fprintf(w, "| %s |\n", strings.Join(row, " | "))
	}
	fmt.Fprintln(w)
}
