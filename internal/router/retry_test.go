package router

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
)

func TestAQueryWaitsOutSlowDeliveriesButNotStuckOnes(t *testing.T) {
	for delivery, answered := range map[time.Duration]bool{800 * time.Millisecond: true, 3 * time.Second: true, time.Hour: false} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			err := untilSettled(t.Context(), func(patience time.Duration) error {
				if time.Sleep(min(patience, delivery)); patience < delivery {
					return errUnsettled
				}
				return nil
			})
			if answered && err != nil || !answered && fault.CodeOf(err) != fault.Unavailable || time.Since(began) > settleTimeout+mostPatience {
				t.Errorf("with deliveries of %v: %v after %v", delivery, err, time.Since(began))
			}
		})
	}
}
