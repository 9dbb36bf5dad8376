package router

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
)

func TestAQueryWaitsOutSlowDeliveriesButNotStuckOnes(t *testing.T) {
	for delivery, want := range map[time.Duration]fault.Code{800 * time.Millisecond: "", 3 * time.Second: "", time.Hour: fault.Unavailable} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			err := retryUnsettled(t.Context(), func(timeout time.Duration) error {
				time.Sleep(min(timeout, delivery))
				if timeout < delivery {
					return errUnsettled
				}
				return nil
			})
			if got := fault.CodeOf(err); got != want || isUnsettled(err) {
				t.Errorf("deliveries of %v: got code %q (%v), want %q and nothing for an outer layer to retry", delivery, got, err, want)
			}
			if got, limit := time.Since(began), rerunLimit+maxSettleTimeout; got > limit {
				t.Errorf("deliveries of %v: took %v, want at most %v", delivery, got, limit)
			}
		})
	}
}

func TestASlowRunThatMeetsAMergeIsRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		runs := 0
		err := retryMerged(t.Context(), func() error {
			runs++
			time.Sleep(2 * rerunLimit)
			return errMerged
		})
		if got := fault.CodeOf(err); got != fault.Unavailable || isMerged(err) || runs != 2 {
			t.Errorf("got code %q (%v) after %d runs, want %q after 2", got, err, runs, fault.Unavailable)
		}
	})
}
