package wait

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

var (
	errPassing = errors.New("passing")
	errLasting = errors.New("lasting")
)

func isPassing(err error) bool { return errors.Is(err, errPassing) }

func TestRetryEndsAtSuccessOrALastingError(t *testing.T) {
	for _, last := range []error{nil, errLasting} {
		tries := 0
		err := Retry(t.Context(), Forever, isPassing, func() error {
			tries++
			if tries < 3 {
				return errPassing
			}
			return last
		})
		if !errors.Is(err, last) || tries != 3 {
			t.Errorf("got %v after %d tries, want %v after 3", err, tries, last)
		}
	}
}

func TestRetryGivesUpWithTheLastError(t *testing.T) {
	for name, c := range map[string]struct{ timeout, limit, want time.Duration }{
		"at its limit":       {time.Hour, time.Second, time.Second},
		"with its context":   {time.Second, Forever, time.Second},
		"at once, limit = 0": {time.Hour, 0, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), c.timeout)
			defer cancel()
			began := time.Now()
			err := Retry(ctx, c.limit, isPassing, func() error { return errPassing })
			took := time.Since(began)
			if !isPassing(err) || took < c.want || took > c.want+longestPause {
				t.Errorf("%s: got %v after %v, want %v within a pause of %v", name, err, took, errPassing, c.want)
			}
		})
	}
}

func TestFanOutCallsEachIndexOnceWithinItsLimit(t *testing.T) {
	const limit = 3
	var calls [100]atomic.Int32
	var running atomic.Int32
	var firstCalls sync.WaitGroup
	firstCalls.Add(limit)
	err := FanOut(t.Context(), len(calls), limit, func(_ context.Context, i int) error {
		calls[i].Add(1)
		defer running.Add(-1)
		if got := running.Add(1); got > limit {
			t.Errorf("got %d calls at once, want at most %d", got, limit)
		}
		if i < limit { // these end only if they run side by side
			firstCalls.Done()
			firstCalls.Wait()
		}
		runtime.Gosched()
		return nil
	})
	for i := range calls {
		if got := calls[i].Load(); got != 1 || err != nil {
			t.Errorf("index %d: got %d calls and %v, want 1 and no error", i, got, err)
		}
	}
}

func TestFanOutReturnsTheFirstErrorAndCancelsTheRest(t *testing.T) {
	err := FanOut(t.Context(), 4, 4, func(ctx context.Context, i int) error {
		if i == 2 {
			return errLasting
		}
		<-ctx.Done()
		return ctx.Err()
	})
	if !errors.Is(err, errLasting) {
		t.Errorf("got %v, want %v", err, errLasting)
	}
}

func TestDetachedLeavesACallThatOutlastsItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	release, finished := make(chan struct{}), make(chan struct{})
	Detached(ctx, func() {
		defer close(finished)
		cancel()
		<-release
	})
	close(release) // never reached if Detached waits for the call
	<-finished
}
