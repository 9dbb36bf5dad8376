package node

import (
	"context"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// A loop repeats a piece of work whenever there may be something to do.
type loop struct {
	// catalogChanged, wake and a tick every interval each start a round. wake may be nil.
	catalogChanged *wait.Signal
	wake           <-chan struct{}
	interval       time.Duration
	// onTick, if set, is called before a round that a tick starts.
	onTick func()
}

// run calls work until ctx ends. A round that is held up is followed by the next only at a tick, so
// that a busy catalog cannot make it spin.
func (l loop) run(ctx context.Context, work func() (heldUp bool)) {
	timer := time.NewTimer(l.untilTick())
	defer timer.Stop()
	for {
		changed, wake := l.catalogChanged.Next(), l.wake
		if work() {
			changed, wake = nil, nil
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-wake:
		case <-timer.C:
			timer.Reset(l.untilTick())
			if l.onTick != nil {
				l.onTick()
			}
		}
	}
}

// The ticks of all loops that fall within one tickSlot come together, so that many idle groups wake the process seldom.
const tickSlot = 125 * time.Millisecond

func (l loop) untilTick() time.Duration {
	return l.interval - time.Duration(time.Now().UnixNano())%tickSlot
}
