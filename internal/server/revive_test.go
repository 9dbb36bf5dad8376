package server

import (
	"errors"
	"testing"
	"time"
)

func TestFailuresInARowLengthenThePauseAcrossPrograms(t *testing.T) {
	cause := errors.New("sync: input/output error")
	var r revival
	for i, want := range []time.Duration{125, 250, 500, 1000, 2000, 4000, 4000} {
		r = parseRevival(r.next(time.Second, cause).String())
		if got := startPause(r.failures); got != want*time.Millisecond || r.cause != cause.Error() {
			t.Errorf("failure %d: got %v after %q, want %d ms after %q", i+1, got, r.cause, want, cause)
		}
	}
	if got := startPause(r.next(settledAfter, cause).failures); got != firstStartPause {
		t.Errorf("after a long run: got %v, want %v", got, firstStartPause)
	}
}
