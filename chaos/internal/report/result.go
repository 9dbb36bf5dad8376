// Package report tells what happened in runs, as text and as a web page.
package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/orthant-db/orthant/chaos/internal/check"
	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/chaos/internal/nemesis"
	"github.com/orthant-db/orthant/chaos/internal/schedule"
)

// A Result is what is kept of a run.
type Result struct {
	Seed                   uint64
	Scenario, Index, Space string
	// Dir holds the report, and Command repeats the run.
	Dir, Command string
	Length       time.Duration
	Events       []*nemesis.Event
	Violations   []check.Violation
	Tally        Tally
}

// A Tally counts requests by how they ended, and the shards seen.
type Tally struct {
	Writes, Gets, Queries int64 // those that were answered
	Unknown, Failed       int64
	// InRolling is how many were answered during rolling restarts.
	InRolling int64
	Shards    int64
	// BrokenBackups are those that broke off, and that a restore refused.
	RangeSplits, Backups, BrokenBackups int64
}

// Spans returns when the faults of a kind lasted.
func (r *Result) Spans(kind schedule.Kind) (spans []check.Span) {
	for _, e := range r.Events {
		if e.Kind == kind {
			spans = append(spans, check.Span{From: e.From, To: e.To})
		}
	}
	return spans
}

// Count adds a history to the tally.
func (r *Result) Count(ops []history.Op) {
	t, rolling := &r.Tally, r.Spans(schedule.RollingRestart)
	for _, op := range ops {
		switch {
		case op.Outcome == history.Unknown:
			t.Unknown++
		case op.Outcome == history.Failed:
			t.Failed++
		case op.Outcome == history.Abandoned:
		case op.Writes():
			t.Writes++
		case op.Kind == history.Get:
			t.Gets++
		default:
			t.Queries++
		}
		if op.Outcome.Answered() && slices.ContainsFunc(rolling, func(s check.Span) bool { return op.Call >= s.From && op.Return <= s.To }) {
			t.InRolling++
		}
	}
}

func (t Tally) String() string {
	return fmt.Sprintf("%s writes, %s gets and %s queries answered and checked; %s writes of unknown outcome; %s requests failed; %s shards seen",
		humanize.Comma(t.Writes), humanize.Comma(t.Gets), humanize.Comma(t.Queries), humanize.Comma(t.Unknown), humanize.Comma(t.Failed), humanize.Comma(t.Shards))
}

// Passed reports whether every check held.
func (r *Result) Passed() bool { return len(r.Violations) == 0 }

// Shown returns the first few violations of each check, since one fault may cause thousands.
func (r *Result) Shown() (shown []check.Violation) {
	counts := map[string]int{}
	for _, v := range r.Violations {
		counts[v.Check]++
		if counts[v.Check] <= 3 {
			shown = append(shown, v)
		}
	}
	return shown
}

func (r *Result) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "seed %d (%s, %s, %s): ", r.Seed, r.Scenario, r.Index, r.Space)
	if r.Passed() {
		fmt.Fprintf(&b, "passed, with %d faults in %.0f s; report in %s", len(r.Events), r.Length.Seconds(), r.Dir)
		return b.String()
	}
	fmt.Fprintf(&b, "FAILED, with %d violations", len(r.Violations))
	for _, v := range r.Shown() {
		fmt.Fprintf(&b, "\n  %.600s", v)
	}
	fmt.Fprintf(&b, "\n  The report, history, logs and data are in %s. To repeat the schedule:\n  %s", r.Dir, r.Command)
	return b.String()
}

// quantile sorts the durations. It is 0 if there are none.
func quantile(durations []time.Duration, q float64) time.Duration {
	if len(durations) == 0 {
		return 0
	}
	slices.Sort(durations)
	return durations[min(len(durations)-1, int(q*float64(len(durations))))]
}

// Summarize prints the totals of some runs.
func Summarize(w io.Writer, results []*Result) error {
	var total Tally
	var failovers []time.Duration
	var failed []uint64
	recoveries := map[schedule.Kind][]time.Duration{}
	waits := map[schedule.Kind][]time.Duration{}
	indexes := map[string]bool{}
	for _, r := range results {
		t := r.Tally
		total = Tally{
			total.Writes + t.Writes, total.Gets + t.Gets, total.Queries + t.Queries,
			total.Unknown + t.Unknown, total.Failed + t.Failed, total.InRolling + t.InRolling, total.Shards + t.Shards,
			total.RangeSplits + t.RangeSplits, total.Backups + t.Backups, total.BrokenBackups + t.BrokenBackups,
		}
		indexes[r.Index] = true
		if !r.Passed() {
			failed = append(failed, r.Seed)
		}
		for _, e := range r.Events {
			recoveries[e.Kind] = append(recoveries[e.Kind], e.Recovery)
			if e.LongestWait > 0 {
				waits[e.Kind] = append(waits[e.Kind], e.LongestWait)
			}
			if e.Failover > 0 {
				failovers = append(failovers, e.Failover)
			}
		}
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if len(recoveries) > 0 {
		fmt.Fprint(table, "\nfault\ttimes\tmedian recovery\tlongest\tservice required\tlongest wait\n")
	}
	for _, kind := range slices.Sorted(maps.Keys(recoveries)) {
		times := recoveries[kind]
		fmt.Fprintf(table, "%s\t%d\t%.2f s\t%.2f s\t", kind, len(times), quantile(times, 0.5).Seconds(), quantile(times, 1).Seconds())
		if judged := waits[kind]; len(judged) > 0 {
			fmt.Fprintf(table, "%d\t%.2f s\n", len(judged), quantile(judged, 1).Seconds())
		} else {
			fmt.Fprint(table, "0\t-\n")
		}
	}
	fmt.Fprintf(table, "\n%s.\n", total)
	if total.RangeSplits+total.Backups > 0 {
		fmt.Fprintf(table, "%d splits of directory ranges; %d backups checked, and %d that broke off were refused.\n", total.RangeSplits, total.Backups, total.BrokenBackups)
	}
	if len(failovers) > 0 {
		fmt.Fprintf(table, "After %d kills of a leader, writes to all its shards resumed in %.2f s at the median, and %.2f s at most.\n",
			len(failovers), quantile(failovers, 0.5).Seconds(), quantile(failovers, 1).Seconds())
	}
	if total.InRolling > 0 {
		fmt.Fprintf(table, "%s requests were answered during rolling restarts, where one failure fails the run.\n", humanize.Comma(total.InRolling))
	}
	fmt.Fprintf(table, "%d of %d runs passed, on %d of the indexes.\n", len(results)-len(failed), len(results), len(indexes))
	slices.Sort(failed)
	if len(failed) > 0 {
		fmt.Fprintln(table, "Failed seeds:", failed)
	}
	return table.Flush()
}
