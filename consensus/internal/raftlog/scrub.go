package raftlog

import (
	"context"
	"sync"
	"time"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

const scrubPause = time.Minute

// Scrub reads the log again and again until ctx ends, to find damage while other copies are sound. It tells
// damaged of each group with a damaged entry. Other damage marks the whole store.
func (s *Store) Scrub(ctx context.Context, damaged func(group uint64, cause error)) {
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	watching.Go(func() { store.WatchUnreadable(ctx, s.config.Dir, s.MarkDamaged) })
	for {
		s.scrub(ctx, damaged)
		if s.Damage() != nil || !wait.For(ctx, scrubPause) {
			return
		}
	}
}

func (s *Store) scrub(ctx context.Context, damaged func(group uint64, cause error)) {
	err := s.wal.Scrub(ctx, func(r wal.Record) error {
		c, err := parseKey(r.Key)
		if err != nil || c.kind != lostKind && r.Sound() {
			return err
		}
		if s.isLive(c, r.Place) {
			damaged(c.group, fault.New(fault.Corrupt, "log entry %d in %s fails its checksum", c.index, s.config.Dir))
		}
		return nil
	})
	if fault.CodeOf(err) == fault.Corrupt {
		s.MarkDamaged(err)
	} else if err != nil {
		s.config.Log.Warn("could not scrub the Raft log", "error", err)
	}
}

func (s *Store) isLive(entry change, place wal.Place) bool {
	s.mu.Lock()
	l := s.logs[entry.group]
	s.mu.Unlock()
	if l == nil {
		return false
	}
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.liesAt(placed{entry.index, place})
}
