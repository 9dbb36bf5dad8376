// Package wait holds the few ways in which the cluster's code waits.
package wait

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"
)

// For pauses for d, and reports whether ctx outlived the pause.
func For(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return false
	case <-timer.C:
		return true
	}
}

// Each calls fn for all items at once, and waits until the calls have returned or ctx ends. Calls
// that are still running then are left to finish by themselves.
func Each[T any](ctx context.Context, items []T, fn func(T)) {
	done := make(chan struct{}, len(items))
	for _, item := range items {
		go func() {
			fn(item)
			done <- struct{}{}
		}()
	}
	for range items {
		select {
		case <-done:
		case <-ctx.Done():
			return
		}
	}
}

// A Backoff spaces out retries. The zero value is ready.
type Backoff struct{ delay time.Duration }

// Pause waits about twice as long as last time, from a millisecond up to a fifth of a second. It
// reports whether ctx outlived the pause.
func (b *Backoff) Pause(ctx context.Context) bool {
	b.delay = min(max(2*b.delay, time.Millisecond), 200*time.Millisecond)
	return For(ctx, b.delay/2+rand.N(b.delay/2))
}

// A Signal wakes everyone who waits for a change. The zero value is ready.
type Signal struct {
	mu   sync.Mutex
	next chan struct{}
}

// Next returns a channel that the next Notify closes. Take it before looking at the state it guards.
func (s *Signal) Next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

// Notify wakes the waiters.
func (s *Signal) Notify() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next != nil {
		close(s.next)
		s.next = nil
	}
}

// Until waits until ready holds, looking again after each Notify. It reports false if ctx ended first.
func (s *Signal) Until(ctx context.Context, ready func() bool) bool {
	for {
		next := s.Next()
		if ready() {
			return true
		}
		select {
		case <-next:
		case <-ctx.Done():
			return false
		}
	}
}
