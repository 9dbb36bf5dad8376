// Package turns shares a node's processors among long computations, such as large queries.
//
// Go runs its goroutines in turn, 10 ms each. Behind 200 searches a heartbeat would thus wait for a second, and
// the node would lose its leads. So long computations run in a few slots, and the rest of them are parked, where
// they delay nothing.
//
// # The states of a task
//
//	free     Every task starts so, since nothing tells beforehand what a filter or a skyline will cost. Most end
//	         so too, and never touch the scheduler's lock.
//	queued   It has done more than a small call does, and waits to become active: first come, first served
//	         within its collection. Only here can it be refused.
//	active   It waits for a slot, runs in it for one turn, and waits again, until it ends. Slots go round the
//	         collections, and within one round its active tasks.
//
// # Invariants
//
//  1. No more tasks run than there are processors, besides free and overdue ones. While the node has small calls
//     to answer, one processor is left to them.
//  2. Few tasks are active, because each holds the memory of a partial result. But a collection may always have
//     some, so no load on another holds it up for more than a turn at a time.
//  3. A task that waits for anything else holds no slot (Task.Pause). If that may be a task of another node, it is
//     not active either (Task.Leave), or two nodes could wait for each other.
//
// A plain semaphore would not do. Behind it a query of 10 ms waits for every join of a minute that came earlier.
package turns

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/admit"
	"github.com/orthant-db/orthant/internal/base/fault"
)

const (
	// maxActive is how many tasks may be active, except that each collection may have alwaysActive.
	maxActive    = 32
	alwaysActive = 4
	// maxQueued bounds a collection's queue. It is twice what one batch can ask of a node at once.
	maxQueued = 4096
	// maxBacklog is the wait of a queue's first task beyond which no more join it. It is half the time that a request has.
	maxBacklog = 30 * time.Second
	// reserveFor is how long a processor is left free after a small call.
	reserveFor = 100 * time.Millisecond
)

// A Scheduler gives out the slots of one node.
type Scheduler struct {
	processors int
	sawSmall   atomic.Bool
	queued     atomic.Int64 // changes only under the lock

	mu                sync.Mutex
	collections       []*collection // those with tasks, the next to get a slot first
	active            int
	running           int
	reservedUntil     time.Time
	admitted, refused uint64
}

// A collection is the tasks that work for one.
type collection struct {
	id     uint64
	queue  []*Task // waiting to become active
	active int
	ready  []*Task // active, and waiting for a slot
}

// NewScheduler returns a scheduler for a number of processors.
func NewScheduler(processors int) *Scheduler { return &Scheduler{processors: processors} }

// NoteSmallCall has a processor left free for a while. With no small calls about, long ones may use them all.
func (s *Scheduler) NoteSmallCall() {
	if !s.sawSmall.Load() { // reading is cheaper than writing when all processors do it
		s.sawSmall.Store(true)
	}
}

// Stats returns the present figures, in slots. Waited counts the tasks that have needed one.
func (s *Scheduler) Stats() admit.Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return admit.Stats{
		Capacity: int64(s.processors),
		Used:     int64(s.running),
		Waiting:  s.active - s.running + int(s.queued.Load()),
		Waited:   s.admitted,
		Refused:  s.refused,
	}
}

// request gives up the task's slot if it has one, and puts it in line for the next.
func (s *Scheduler) request(t *Task, now time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.dispatch(now)
	if t.collection != nil {
		s.vacate(t)
		t.collection.ready = append(t.collection.ready, t)
		return nil
	}
	c := s.collectionOf(t.collectionID)
	if len(c.queue) >= maxQueued || len(c.queue) > 0 && now.Sub(c.queue[0].queuedAt) > maxBacklog {
		s.refused++
		return fault.New(fault.Overloaded, "a node has %d large queries of this collection waiting for a processor: try again later", len(c.queue))
	}
	t.collection = c
	t.queuedAt = now
	s.admitted++
	c.queue = append(c.queue, t)
	s.queued.Add(1)
	return nil
}

func (s *Scheduler) collectionOf(id uint64) *collection {
	if i := slices.IndexFunc(s.collections, func(c *collection) bool { return c.id == id }); i >= 0 {
		return s.collections[i]
	}
	c := &collection{id: id}
	s.collections = slices.Insert(s.collections, 0, c)
	return c
}

// release takes back a task's slot, if it has one. The task stays active.
func (s *Scheduler) release(t *Task) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.vacate(t)
	s.dispatch(time.Now())
}

func (s *Scheduler) vacate(t *Task) {
	if t.running {
		t.running = false
		s.running--
	}
}

// remove forgets a task that is queued or active.
func (s *Scheduler) remove(t *Task) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := t.collection
	t.collection = nil
	if i := slices.Index(c.queue, t); i >= 0 {
		c.queue = slices.Delete(c.queue, i, i+1)
		s.queued.Add(-1)
	} else {
		s.vacate(t)
		c.ready = slices.DeleteFunc(c.ready, func(other *Task) bool { return other == t })
		c.active--
		s.active--
	}
	if c.active == 0 && len(c.queue) == 0 {
		s.collections = slices.DeleteFunc(s.collections, func(other *collection) bool { return other == c })
	}
	s.dispatch(time.Now())
}

// dispatch makes queued tasks active and gives slots to active ones, as far as the limits allow.
func (s *Scheduler) dispatch(now time.Time) {
	for c := s.nextToActivate(); c != nil; c = s.nextToActivate() {
		c.ready = append(c.ready, c.queue[0])
		c.queue = slices.Delete(c.queue, 0, 1)
		s.queued.Add(-1)
		c.active++
		s.active++
	}
	for slots := s.slots(now); s.running < slots; {
		i := slices.IndexFunc(s.collections, func(c *collection) bool { return len(c.ready) > 0 })
		if i < 0 {
			return
		}
		c := s.collections[i]
		s.collections = append(slices.Delete(s.collections, i, i+1), c)
		t := c.ready[0]
		c.ready = slices.Delete(c.ready, 0, 1)
		t.running = true
		s.running++
		t.granted <- struct{}{}
	}
}

// nextToActivate returns the collection with the fewest active tasks among those with a queue, if it may have one more.
func (s *Scheduler) nextToActivate() *collection {
	var next *collection
	for _, c := range s.collections {
		if len(c.queue) > 0 && (next == nil || c.active < next.active) {
			next = c
		}
	}
	if next == nil || next.active >= alwaysActive && s.active >= maxActive {
		return nil
	}
	return next
}

func (s *Scheduler) slots(now time.Time) int {
	if s.sawSmall.Swap(false) {
		s.reservedUntil = now.Add(reserveFor)
	}
	if now.Before(s.reservedUntil) {
		return max(1, s.processors-1)
	}
	return s.processors
}
