// Package admit shares out something scarce, such as memory or processors, among requests. A request
// claims its part before it does the work. What does not fit waits in a bounded queue, and is then
// refused with fault.Overloaded.
//
// A budget has lanes, each with its own capacity and queue. A claim is in the first lane that takes its
// size, so a small request never waits behind large ones. It moves to a later lane as it grows, and
// returns only by shrinking to nothing.
//
// Many requests learn their size as they go, and must grow while they hold a part. With a plain
// semaphore they could fill it and then all wait for each other. So one claim in each lane may
// overdraw it: a claim that already holds something, or one that is larger than the whole lane. It
// keeps that right until the lane is back within its capacity, and meanwhile the lane admits nothing else.
//
// # Invariants
//
//  1. The claims in a lane, leaving out the one that overdraws it, hold at most its capacity. So the
//     capacity should leave room for the largest single request.
//  2. A claim waits only for claims of its lane that are not waiting in it: the one that overdraws it
//     never does, and if none does, the first that waits to grow may. Waits lead only to later lanes,
//     so there is no deadlock, provided that a request has one claim on a budget.
//  3. A request of any size is admitted at once to an idle budget.
//  4. Claims that wait to grow go before new ones, since finishing them frees the most. Within each of
//     the two kinds, the order is that of arrival.
//  5. A claim that waits for a later lane keeps what it holds in its own: it is parked. Parked claims hold
//     at most half of a lane, and any more are refused. Otherwise a full last lane would fill the earlier ones.
package admit

import (
	"slices"
	"sync"
	"time"
)

// Config describes a budget. Its unit is the caller's: bytes, or slots.
type Config struct {
	// Name says what is scarce, for errors: "the router's memory".
	Name string
	// Lanes are in rising order of size. There must be at least one.
	Lanes []Lane
	// MaxWaiting is how many claims may wait in a lane before new ones are refused at once. 0 is no limit.
	MaxWaiting int
	// MaxWait is how long a claim may wait at a time. 0 is until its context ends.
	MaxWait time.Duration
}

// A Lane is the part of a budget that is kept for claims of some sizes.
type Lane struct {
	// UpTo is the largest claim in the lane. The last lane takes any, whatever this says.
	UpTo     int64
	Capacity int64
}

// A Budget is safe for concurrent use.
type Budget struct {
	config Config

	mu      sync.Mutex
	lanes   []lane
	waited  uint64
	refused uint64
}

type lane struct {
	Lane
	used int64
	// parked is the part of used whose claims wait for a later lane, or for another budget.
	parked int64
	// overdrawer is the claim that took used past the capacity. It is nil while used is within it.
	overdrawer *Claim
	// growing are the waiting claims that hold a part of this lane, and arriving the others.
	growing, arriving []*waiter
}

// A waiter is a claim that waits for more.
type waiter struct {
	claim   *Claim
	more    int64
	granted chan struct{}
	unpark  func()
}

// New returns a budget of which nothing is claimed.
func New(c Config) *Budget {
	b := &Budget{config: c}
	for _, l := range c.Lanes {
		b.lanes = append(b.lanes, lane{Lane: l})
	}
	return b
}

// Stats are a budget's figures at one moment, over all its lanes.
type Stats struct {
	Capacity, Used int64
	Waiting        int
	// Waited counts the times that a claim has had to wait, and Refused those that it was refused.
	Waited, Refused uint64
}

// Stats returns the present figures.
func (b *Budget) Stats() Stats {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := Stats{Waited: b.waited, Refused: b.refused}
	for i := range b.lanes {
		l := &b.lanes[i]
		s.Capacity += l.Capacity
		s.Used += l.used
		s.Waiting += l.waiting()
	}
	return s
}

// laneFor returns the number of the lane that a claim will be in once it has grown.
func (b *Budget) laneFor(c *Claim, more int64) int {
	i := c.lane
	for i < len(b.lanes)-1 && c.held+more > b.lanes[i].UpTo {
		i++
	}
	return i
}

// tryGrant grows a claim if that passes nobody who is to go first.
func (b *Budget) tryGrant(c *Claim, more int64) bool {
	i := b.laneFor(c, more)
	l := &b.lanes[i]
	ahead := len(l.growing)
	if !c.isIn(i) {
		ahead += len(l.arriving)
	}
	if ahead > 0 && l.overdrawer != c {
		return false
	}
	return b.grant(i, c, more, c.isIn(i))
}

// grant grows a claim in lane i, if the lane has room or the claim may overdraw it. holder says that it
// held a part of the lane when it asked. It may have shrunk to nothing since, but other holders wait behind it.
func (b *Budget) grant(i int, c *Claim, more int64, holder bool) bool {
	l := &b.lanes[i]
	added := more
	if !c.isIn(i) {
		added += c.held
	}
	if l.used+added > l.Capacity {
		mayOverdraw := l.overdrawer == nil && (holder || added > l.Capacity)
		if !mayOverdraw && l.overdrawer != c {
			return false
		}
		l.overdrawer = c
	}
	l.used += added
	left, brought := c.lane, added-more
	c.lane = i
	c.held += more
	if brought > 0 {
		b.free(left, brought)
	}
	return true
}

// free gives back a part of lane i.
func (b *Budget) free(i int, n int64) {
	l := &b.lanes[i]
	l.used -= n
	if l.used <= l.Capacity {
		l.overdrawer = nil
	}
	b.wake(i)
}

// wake grants what it can to those that wait in lane i, in their order.
func (b *Budget) wake(i int) {
	l := &b.lanes[i]
	for l.waiting() > 0 {
		holder := len(l.growing) > 0
		queue := &l.arriving
		if holder {
			queue = &l.growing
		}
		first := (*queue)[0]
		if !b.grant(i, first.claim, first.more, holder) {
			return
		}
		*queue = slices.Delete(*queue, 0, 1)
		first.claim.waiting = false
		close(first.granted)
	}
}

// park counts a claim as parked in its lane, unless that would pass half of the lane. The last lane has no
// such bound, since no smaller requests depend on it. The caller holds the lock, and later calls unpark without.
func (b *Budget) park(c *Claim) (unpark func(), ok bool) {
	l, held := &b.lanes[c.lane], c.held
	if held == 0 || c.lane == len(b.lanes)-1 {
		return func() {}, true
	}
	if l.parked+held > l.Capacity/2 {
		return nil, false
	}
	l.parked += held
	return func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		l.parked -= held
	}, true
}

func (l *lane) waiting() int { return len(l.growing) + len(l.arriving) }

// remove takes a waiter out of the queue, and reports whether it was still there.
func (l *lane) remove(w *waiter) bool {
	before := l.waiting()
	isIt := func(other *waiter) bool { return other == w }
	l.growing = slices.DeleteFunc(l.growing, isIt)
	l.arriving = slices.DeleteFunc(l.arriving, isIt)
	return l.waiting() < before
}
