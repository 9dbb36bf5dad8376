package admit

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// A Claim is one request's part of a budget. It is safe for concurrent use.
type Claim struct {
	budget *Budget
	// growing lets one call of Grow wait at a time, so a waiting claim stays out of later lanes.
	growing sync.Mutex

	// The budget's lock guards these.
	lane    int
	held    int64
	waiting bool
}

// Claim returns a claim on nothing yet.
func (b *Budget) Claim() *Claim { return &Claim{budget: b} }

// Take returns a claim on n, which must be released. It waits and fails as Grow does.
func (b *Budget) Take(ctx context.Context, n int64) (*Claim, error) {
	c := b.Claim()
	if err := c.Grow(ctx, n); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Claim) isIn(lane int) bool { return c.held > 0 && c.lane == lane }

// Grow adds to the claim, waiting for room if it must. It returns fault.Overloaded if the queue is full,
// the wait is too long or ctx ends first. The claim then holds what it did before.
func (c *Claim) Grow(ctx context.Context, more int64) error {
	if more <= 0 {
		return nil
	}
	c.growing.Lock()
	defer c.growing.Unlock()
	w, lane, err := c.join(more)
	if w == nil {
		return err
	}
	defer w.unpark()
	b := c.budget
	began := time.Now()
	var expired <-chan time.Time
	if b.config.MaxWait > 0 {
		expired = time.After(b.config.MaxWait)
	}
	select {
	case <-w.granted:
		return nil
	case <-expired:
	case <-ctx.Done():
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.lanes[lane].remove(w) {
		return nil // it was granted at the last moment
	}
	c.waiting = false
	b.refused++
	b.wake(lane) // those behind it may fit
	return fault.New(fault.Overloaded, "other requests are using %s, and this one waited %v for its turn: try again later",
		b.config.Name, time.Since(began).Round(time.Millisecond))
}

// join grows the claim at once, or refuses to, or else returns its place in the queue of a lane.
func (c *Claim) join(more int64) (w *waiter, lane int, err error) {
	b := c.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.tryGrant(c, more) {
		return nil, 0, nil
	}
	lane = b.laneFor(c, more)
	l := &b.lanes[lane]
	w = &waiter{claim: c, more: more, granted: make(chan struct{}), unpark: func() {}}
	if c.isIn(lane) {
		l.growing = append(l.growing, w)
	} else {
		admitted := b.config.MaxWaiting == 0 || l.waiting() < b.config.MaxWaiting
		if admitted {
			w.unpark, admitted = b.park(c)
		}
		if !admitted {
			b.refused++
			return nil, 0, fault.New(fault.Overloaded, "other requests are using %s, and %d more are waiting: try again later", b.config.Name, l.waiting())
		}
		l.arriving = append(l.arriving, w)
	}
	b.waited++
	c.waiting = true
	return w, lane, nil
}

// Parked runs wait, in which the request waits for another budget while it holds this claim. It returns
// fault.Overloaded instead if too many do so already: see invariant 5.
func (c *Claim) Parked(wait func() error) error {
	b := c.budget
	b.mu.Lock()
	unpark, ok := b.park(c)
	if !ok {
		b.refused++
	}
	b.mu.Unlock()
	if !ok {
		return fault.New(fault.Overloaded, "%s is taken by requests that wait for their turn: try again later", b.config.Name)
	}
	defer unpark()
	return wait()
}

// TryGrow adds to the claim if that needs no wait, and reports whether it did.
func (c *Claim) TryGrow(more int64) bool {
	if more <= 0 {
		return true
	}
	c.budget.mu.Lock()
	defer c.budget.mu.Unlock()
	return !c.waiting && c.budget.tryGrant(c, more)
}

// Shrink gives back a part of the claim, or all of it if it holds less.
func (c *Claim) Shrink(less int64) {
	b := c.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	less = min(less, c.held)
	if less <= 0 {
		return
	}
	lane := c.lane
	c.held -= less
	if c.held == 0 {
		c.lane = 0
	}
	b.free(lane, less)
}

// Release gives back all of the claim, which may then grow again. Releasing it twice does no harm.
func (c *Claim) Release() { c.Shrink(math.MaxInt64) }
