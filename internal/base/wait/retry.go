package wait

import (
	"context"
	"math"
	"math/rand/v2"
	"time"
)

// Forever is the limit of a Retry that only its context ends.
const Forever time.Duration = math.MaxInt64

// The pauses of a Retry double from firstPause up to longestPause.
const (
	firstPause   = time.Millisecond
	longestPause = 200 * time.Millisecond
)

// Retry calls try at least once, and again while retryable accepts its error. It gives up when ctx
// ends, or when a try fails more than limit after the first one began. The limit never interrupts a try.
//
// It returns the error of the last try. So an error that retryable accepts means that Retry gave up.
func Retry(ctx context.Context, limit time.Duration, retryable func(error) bool, try func() error) error {
	began := time.Now()
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		err := try()
		if err == nil || !retryable(err) || time.Since(began) >= limit {
			return err
		}
		// The random part keeps callers that failed together from retrying together.
		if !For(ctx, pause/2+rand.N(pause/2)) {
			return err
		}
	}
}

// AnyError tells Retry to try again after every failure.
func AnyError(error) bool { return true }
