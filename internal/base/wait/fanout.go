package wait

import (
	"context"
	"sync"
	"sync/atomic"
)

// FanOut calls fn for each index from 0 to n-1, at most limit at a time, and waits for all the calls.
//
// It returns the first error, which also cancels the context of the other calls. Every index is still
// called. If one failure should not stop the rest, fn keeps its error and returns nil.
func FanOut(ctx context.Context, n, limit int, fn func(ctx context.Context, i int) error) error {
	if n == 1 { // most queries ask one shard, and should pay for no goroutine or context
		return fn(ctx, 0)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var taken atomic.Int64
	var firstErr atomic.Pointer[error]
	work := func() {
		for {
			i := int(taken.Add(1)) - 1
			if i >= n {
				return
			}
			err := fn(ctx, i)
			if err != nil && firstErr.CompareAndSwap(nil, &err) {
				cancel(err)
			}
		}
	}
	var workers sync.WaitGroup
	for range min(n, limit) - 1 {
		GoIn(&workers, work)
	}
	work() // the caller is one of the workers
	workers.Wait()
	if err := firstErr.Load(); err != nil {
		return *err
	}
	return nil
}

// Detached runs a call that takes no context, and waits until it returns or ctx ends. A call that is
// still running then is left to finish by itself.
func Detached(ctx context.Context, fn func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		fn()
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
}
