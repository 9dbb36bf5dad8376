package main

import (
	"errors"
	"net/http"
	"testing"
	"time"
)

func TestEachShortfallIsAMiss(t *testing.T) {
	for name, c := range map[string]struct {
		result result
		want   int
	}{
		"just within":      {result{routerPeak: 1535 << 20, small: service{slowest: 2 * time.Second}}, 0},
		"memory":           {result{routerPeak: 1536 << 20}, 1},
		"an election":      {result{elections: 1}, 1},
		"a failed request": {result{small: service{failures: 1, firstFailure: errors.New("503")}}, 1},
		"a slow request":   {result{small: service{slowest: 2001 * time.Millisecond}}, 1},
		"the load's own":   {result{failure: errors.New("500")}, 1},
	} {
		if got := c.result.misses(2 << 30); len(got) != c.want {
			t.Errorf("%s: got the misses %v, want %d", name, got, c.want)
		}
	}
}

func TestGreedyRequestsMayBeRefusedButNotAllAndNotFail(t *testing.T) {
	for statuses, wantMiss := range map[[2]int]bool{
		{http.StatusOK, http.StatusTooManyRequests}:              false,
		{http.StatusTooManyRequests, http.StatusTooManyRequests}: true,
		{http.StatusOK, http.StatusServiceUnavailable}:           true,
	} {
		_, err := together(len(statuses), func(i int) (answer, error) { return answer{status: statuses[i]}, nil })
		if (err != nil) != wantMiss {
			t.Errorf("%v: got %v, want a miss: %t", statuses, err, wantMiss)
		}
	}
}
