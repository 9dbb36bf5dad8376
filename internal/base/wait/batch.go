package wait

import (
	"runtime"
	"sync"
)

// A Batcher hands Run everything that was added while the previous run was busy. A run therefore
// always starts after its items arrived, which is what shared syncs and shared read rounds need.
type Batcher[T any] struct {
	Run func(items []T)
	// Costly says that a run is worth letting every goroutine that is ready add its item first.
	Costly bool

	mu      sync.Mutex
	queue   []T
	running bool
}

// Add queues an item and returns at once.
func (b *Batcher[T]) Add(item T) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.queue = append(b.queue, item)
	if !b.running {
		b.running = true
		Go(b.drain)
	}
}

func (b *Batcher[T]) drain() {
	for {
		if b.Costly {
			runtime.Gosched()
		}
		b.mu.Lock()
		items := b.queue
		b.queue = nil
		if len(items) == 0 {
			b.running = false
			b.mu.Unlock()
			return
		}
		b.mu.Unlock()
		b.Run(items)
	}
}
