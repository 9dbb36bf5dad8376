package main

import (
	"fmt"
	"io"
	"time"
)

// slowestAllowed is the longest that one of the bystander's requests may take.
const slowestAllowed = 2 * time.Second

// A result is what happened under one load.
type result struct {
	load string
	// outcome and failure are those of the greedy requests.
	outcome string
	failure error
	took    time.Duration
	// The peaks are resident bytes. That of the nodes is the highest of them.
	routerPeak, nodePeak int64
	elections            int
	small                service
}

// misses returns the ways in which the result falls short, for a router that was given that much memory.
func (r result) misses(memory int64) (misses []error) {
	if r.failure != nil {
		misses = append(misses, r.failure)
	}
	if most := memory / 4 * 3; r.routerPeak >= most {
		misses = append(misses, fmt.Errorf("the router's peak was %d MiB, want under %d", r.routerPeak>>20, most>>20))
	}
	if r.elections != 0 {
		misses = append(misses, fmt.Errorf("there were %d elections, want none", r.elections))
	}
	if r.small.failures > 0 {
		misses = append(misses, fmt.Errorf("%d small requests failed, the first with: %w", r.small.failures, r.small.firstFailure))
	}
	if r.small.slowest > slowestAllowed {
		misses = append(misses, fmt.Errorf("a small request took %v, want at most %v", r.small.slowest.Round(time.Millisecond), slowestAllowed))
	}
	return misses
}

func (r result) row() string {
	return fmt.Sprintf("| `%s` | %s | %.0f s | %d MiB | %d MiB | %d | %d of %d | %d ms |", r.load, r.outcome, r.took.Seconds(),
		r.routerPeak>>20, r.nodePeak>>20, r.elections, r.small.failures, r.small.requests, r.small.slowest.Milliseconds())
}

func printResults(out io.Writer, results []result) {
	fmt.Fprintln(out, "| Load | Outcome | Time | Router's peak | A node's peak | Elections | Small requests failed | Slowest |")
	fmt.Fprintln(out, "|---|---|---|---|---|---|---|---|")
	for _, r := range results {
		fmt.Fprintln(out, r.row())
	}
}
