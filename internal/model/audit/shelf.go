package audit

import (
	"sync"
	"time"
)

// shelfLife is how long a state is kept after its last use.
const shelfLife = 2 * time.Minute

// A State is a replica at one instant, which holds on to stored pages until it is released.
type State[S any] interface {
	Retain() S
	Release()
}

// A Shelf keeps the states that a replica had at audit commands in its log, so that replicas can be
// compared at one index while writes go on. The zero Shelf is ready.
type Shelf[S State[S]] struct {
	mu   sync.Mutex
	kept map[uint64]kept[S]
}

type kept[S any] struct {
	state  S
	expiry *time.Timer
}

// Put takes over a state, in place of any other under the name.
func (s *Shelf[S]) Put(name uint64, state S) {
	s.Drop(name)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.kept == nil {
		s.kept = map[uint64]kept[S]{}
	}
	s.kept[name] = kept[S]{state, time.AfterFunc(shelfLife, func() { s.Drop(name) })}
}

// Get returns a state, which must be released, if the shelf has it.
func (s *Shelf[S]) Get(name uint64) (state S, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	k, ok := s.kept[name]
	if !ok {
		return state, false
	}
	k.expiry.Reset(shelfLife)
	return k.state.Retain(), true
}

// Drop lets go of a state.
func (s *Shelf[S]) Drop(name uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if k, ok := s.kept[name]; ok {
		k.expiry.Stop()
		k.state.Release()
		delete(s.kept, name)
	}
}
