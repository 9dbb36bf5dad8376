package node

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
)

func TestARoundThatIsHeldUpWaitsForTheTick(t *testing.T) {
	for heldUp, want := range map[bool]time.Duration{false: 0, true: time.Second} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			var changed wait.Signal
			var rounds []time.Time
			loop{catalogChanged: &changed, interval: time.Second}.run(ctx, func() bool {
				rounds = append(rounds, time.Now())
				if len(rounds) == 1 {
					changed.Notify()
				} else {
					cancel()
				}
				return heldUp
			})
			if got := rounds[1].Sub(rounds[0]); got != want {
				t.Errorf("held up = %v: got the next round after %v, want %v", heldUp, got, want)
			}
		})
	}
}
