package staging

import (
	"github.com/orthant-db/orthant/shard"
)

// Bytes returns the size of the staged changes.
func (s *Stage) Bytes() int64 { return s.bytes.Load() }

// A Position counts the deliveries that a stage has taken.
type Position int

// Position returns how far the stage has got.
func (s *Stage) Position() Position {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Position(s.committed + len(s.deliveries))
}

// View returns the committed state with the deliveries up to a position, or nil if all of those are committed. It
// must be released. The caller must have confirmed the lead after it took the position (rule S3).
//
// The staged changes are applied only now, so a shard that nobody reads applies each change once.
func (s *Stage) View(through Position) (*shard.View, error) {
	if s.Bytes() == 0 {
		return nil, nil
	}
	s.forkMu.Lock()
	defer s.forkMu.Unlock()
	// The list comes before the look at the machine. A delivery leaves it only after the machine has applied it.
	s.mu.Lock()
	deliveries, first := s.deliveries, s.committed
	s.mu.Unlock()
	if int(through) <= first {
		return nil, nil
	}
	if s.fork != nil && s.fork.Outdated() {
		s.releaseFork()
	}
	if s.fork == nil {
		fork, err := s.config.Machine.Fork()
		if err != nil {
			return nil, err
		}
		s.fork = fork
	}
	// The fork may be further on already, for a query that has confirmed the lead since.
	s.forked = max(s.forked, first)
	for ; s.forked < int(through); s.forked++ {
		if err := s.fork.Apply(deliveries[s.forked-first]); err != nil {
			s.releaseFork()
			return nil, err
		}
	}
	view := s.fork.View()
	if s.ctx.Err() != nil { // Run may have dropped the last fork already
		s.releaseFork()
	}
	return view, nil
}

func (s *Stage) dropFork() {
	s.forkMu.Lock()
	defer s.forkMu.Unlock()
	s.releaseFork()
}

// releaseFork lets go of the fork, if there is one. The caller holds its lock.
func (s *Stage) releaseFork() {
	if s.fork != nil {
		s.fork.Release()
	}
	s.fork = nil
	s.forked = 0
}
