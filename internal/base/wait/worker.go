package wait

import "sync"

// maxIdle bounds the goroutines that wait for work.
const maxIdle = 64

var (
	work = make(chan func())
	idle = make(chan struct{}, maxIdle)
)

// Go runs fn on another goroutine at once. It takes one that has run before if it can: growing a new
// one's stack costs as much as a small query.
func Go(fn func()) {
	select {
	case work <- fn:
	default:
		go serve(fn)
	}
}

func serve(fn func()) {
	for {
		fn()
		select {
		case idle <- struct{}{}:
			fn = <-work
			<-idle
		default:
			return
		}
	}
}

// GoIn is Go for a member of a group.
func GoIn(group *sync.WaitGroup, fn func()) {
	group.Add(1)
	Go(func() {
		defer group.Done()
		fn()
	})
}
