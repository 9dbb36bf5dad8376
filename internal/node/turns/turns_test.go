package turns

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// The tests run on synctest's clock, where sleeping stands for computing and takes no real time.

// step is how long a computation goes between two calls of Err.
const step = 100 * time.Microsecond

// compute runs a task that needs some processor time, and returns how long it took.
func compute(ctx context.Context, s *Scheduler, collection uint64, needs time.Duration) (time.Duration, error) {
	began := time.Now()
	task := s.Task(ctx)
	task.WorkFor(collection)
	defer task.Leave()
	for range needs / step {
		if err := task.Err(); err != nil {
			return 0, err
		}
		time.Sleep(step)
	}
	return time.Since(began), nil
}

// flood starts n tasks that never finish. stop cancels them, and checks that they leave nothing behind.
func flood(t *testing.T, s *Scheduler, collection uint64, n int) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	for range n {
		running.Go(func() {
			if _, err := compute(ctx, s, collection, time.Hour); !errors.Is(err, context.Canceled) {
				t.Errorf("an endless task: got %v, want it cancelled", err)
			}
		})
	}
	time.Sleep(20 * time.Millisecond) // past their free time
	return func() {
		cancel()
		running.Wait()
		if got := s.Stats(); got.Used != 0 || got.Waiting != 0 || len(s.collections) != 0 {
			t.Errorf("after all have ended: got %+v and %d collections, want nothing", got, len(s.collections))
		}
	}
}

func TestLongWorkLeavesAProcessorOnlyWhileThereAreSmallCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewScheduler(4)
		defer flood(t, s, 1, 50)()
		var got []int64
		for _, pause := range []time.Duration{0, 2 * turn, 2 * reserveFor} {
			time.Sleep(pause)
			synctest.Wait()
			got = append(got, s.Stats().Used)
			if pause == 0 {
				s.NoteSmallCall()
			}
		}
		if want := []int64{4, 3, 4}; !slices.Equal(got, want) {
			t.Errorf("slots in use before a small call, just after and long after: got %v, want %v", got, want)
		}
	})
}

func TestLongWorkStarvesNoOther(t *testing.T) {
	const medium = 20 * time.Millisecond
	for _, c := range []struct {
		name        string
		endless     int
		collection  uint64
		needs, most time.Duration
	}{
		{"a small call in the same collection", 200, 1, freeChecks * step, freeChecks * step},
		{"medium work in another collection", 200, 2, medium, 3 * medium},
		{"medium work in the same collection", 3, 1, medium, 5 * medium},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := NewScheduler(1)
			defer flood(t, s, 1, c.endless)()
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			if took, err := compute(ctx, s, c.collection, c.needs); err != nil || took > c.most {
				t.Errorf("%s: got %v and %v, want at most %v", c.name, took, err, c.most)
			}
		})
	}
}

// occupy makes n tasks that wait for something else until ctx ends: active ones, and then queued ones.
func occupy(ctx context.Context, s *Scheduler, n int) {
	for range n {
		go func() {
			task := s.Task(ctx)
			defer task.Leave()
			_ = task.Pause(func() error {
				<-ctx.Done()
				return ctx.Err()
			})
		}()
	}
	synctest.Wait()
}

func TestAQueueThatIsTooLongOrTooSlowRefusesOnlyItsOwnCollection(t *testing.T) {
	for queued, waited := range map[int]time.Duration{maxQueued: 0, 1: maxBacklog + time.Second} {
		synctest.Test(t, func(t *testing.T) {
			s := NewScheduler(2)
			occupy(t.Context(), s, maxActive+queued)
			time.Sleep(waited)
			if _, err := compute(t.Context(), s, 0, time.Second); fault.CodeOf(err) != fault.Overloaded {
				t.Errorf("behind %d that have waited %v: got %v, want overloaded", queued, waited, err)
			}
			if _, err := compute(t.Context(), s, 7, 20*time.Millisecond); err != nil {
				t.Errorf("in another collection: got %v, want no error", err)
			}
		})
	}
}

func TestAStuckTaskLosesItsSlot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewScheduler(1)
		stuck := s.Task(t.Context())
		defer stuck.Leave()
		if err := stuck.Turn(); err != nil {
			t.Fatal(err)
		}
		if took, err := compute(t.Context(), s, 1, 20*time.Millisecond); err != nil || took < overdue || took > 2*overdue {
			t.Errorf("got %v and %v, want a wait of about %v", took, err, overdue)
		}
	})
}
