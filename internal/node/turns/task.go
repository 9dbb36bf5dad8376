package turns

import (
	"context"
	"runtime"
	"time"
)

const (
	// A task is free for freeChecks calls of Err, which a search of 1,000 points does not reach. It then stays free
	// for a time, which is shorter while tasks are queued: a flood of calls must be parked before it adds up.
	freeChecks   = 32
	freeTime     = time.Millisecond
	freeInACrowd = 100 * time.Microsecond
	// clockEvery is how many calls of Err share one look at the clock, which costs as much as testing an edge.
	clockEvery = 4

	turn = 2 * time.Millisecond
	// overdue is when a task that has not called Err loses its slot. It may be stuck on a disk.
	overdue = 250 * time.Millisecond
)

// A Task is the context of one computation. Trees and shapes call Err often, to learn whether they should stop,
// so that is where a task waits for its turns.
//
// It is for one goroutine, which must call Leave in the end. Only code that computes should get it, and no context
// should be derived from it: Err may block, and may report fault.Overloaded while Done is open.
type Task struct {
	context.Context
	scheduler    *Scheduler
	collectionID uint64

	checks  int
	until   time.Time // when its free time or its turn ends
	heavy   bool      // it has asked for a turn
	failure error
	granted chan struct{}
	watch   *time.Timer // fires when it is overdue

	// These change under the scheduler's lock. Only the task's own goroutine changes collection.
	collection *collection // nil unless it is queued or active
	queuedAt   time.Time
	running    bool
}

// Task returns a task that is free.
func (s *Scheduler) Task(ctx context.Context) Task { return Task{Context: ctx, scheduler: s} }

// WorkFor names the collection whose share of the slots the task uses. It must come before any work.
func (t *Task) WorkFor(collection uint64) { t.collectionID = collection }

// Heavy reports whether the task has needed a slot.
func (t *Task) Heavy() bool { return t.heavy }

// Err waits for the task's next turn if it has used up its time. It returns why the work should stop, if it should.
func (t *Task) Err() error {
	if t.failure != nil {
		return t.failure
	}
	if err := t.Context.Err(); err != nil {
		return err
	}
	t.checks++
	if !t.heavy && t.checks <= freeChecks || t.checks%clockEvery != 0 {
		return nil
	}
	if !t.heavy && t.until.IsZero() {
		t.until = time.Now().Add(t.scheduler.freeTime())
	}
	if time.Until(t.until) > 0 {
		return nil
	}
	return t.Turn()
}

func (s *Scheduler) freeTime() time.Duration {
	if s.queued.Load() > 0 {
		return freeInACrowd
	}
	return freeTime
}

// Turn waits for a new turn. It is for work that is known to be heavy.
func (t *Task) Turn() error {
	if t.failure != nil {
		return t.failure
	}
	t.heavy = true
	if t.granted == nil {
		t.granted = make(chan struct{}, 1)
	}
	t.endTurn()
	t.failure = t.scheduler.request(t, time.Now())
	if t.failure != nil {
		return t.failure
	}
	select {
	case <-t.granted:
	case <-t.Done():
		t.failure = t.Context.Err()
		t.Leave()
		return t.failure
	}
	runtime.Gosched() // or tasks would pass the processor among themselves, ahead of all other goroutines
	t.until = time.Now().Add(turn)
	if t.watch == nil {
		t.watch = time.AfterFunc(overdue, func() { t.scheduler.release(t) })
	} else {
		t.watch.Reset(overdue)
	}
	return nil
}

func (t *Task) endTurn() {
	if t.watch != nil {
		t.watch.Stop()
	}
	if t.heavy {
		t.until = time.Time{}
	}
}

// Pause makes the task active, and calls wait with no slot. It returns in a new turn.
func (t *Task) Pause(wait func() error) error {
	if t.collection == nil {
		if err := t.Turn(); err != nil {
			return err
		}
	}
	t.endTurn()
	t.scheduler.release(t)
	if err := wait(); err != nil {
		return err
	}
	return t.Turn()
}

// Leave gives up all that the task has of the scheduler. If it works on, it queues again.
func (t *Task) Leave() {
	if t.collection != nil {
		t.endTurn()
		t.scheduler.remove(t)
	}
}
