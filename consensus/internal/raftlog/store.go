// Package raftlog keeps the Raft logs and votes of all of a node's groups in one write-ahead log, where
// writes that arrive together share a sync.
//
// Each change to a group is a record, and the records lie in the order of the calls. So a crash keeps a prefix
// of all changes, and a synced vote implies the appends before it. Memory holds each group's vote and the
// places of its entries, which a start rebuilds from the records.
package raftlog

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store"
)

// Config describes a Store.
type Config struct {
	wal.Config
	// Used says that the directory has held a log before, so that its absence is damage.
	Used bool
	// NoteFormat, if set, must durably shut out the releases that read only format 1. Open calls it, maybe
	// more than once, before the directory stops being valid for them.
	NoteFormat func() error
}

func (c Config) noteFormat() error {
	if c.NoteFormat == nil {
		return nil
	}
	return c.NoteFormat()
}

// A Store holds the logs of many groups.
type Store struct {
	config Config
	wal    *wal.WAL
	damage atomic.Pointer[error]

	mu   sync.Mutex
	logs map[uint64]*Log
}

// Open opens or creates a store, and first migrates one of format 1. If it is damaged beyond the data
// of single entries, the error is fault.Corrupt. Writes wait for room on a full disk until ctx ends.
func Open(ctx context.Context, config Config) (*Store, error) {
	if err := migrate(config); err != nil {
		return nil, fmt.Errorf("migrating the Raft log: %w", err)
	}
	return store.Confirm(config.Dir, func() (*Store, error) {
		if config.Used && !wal.Exists(config.Dir) {
			return nil, fault.New(fault.Corrupt, "%s is missing or empty", config.Dir)
		}
		if err := config.noteFormat(); err != nil { // there may have been nothing to migrate
			return nil, err
		}
		return open(ctx, config)
	})
}

func open(ctx context.Context, config Config) (_ *Store, err error) {
	s := &Store{config: config, logs: map[uint64]*Log{}}
	groups := replay{}
	s.wal, err = wal.Open(ctx, config.Config, groups.apply)
	if err != nil {
		return nil, err
	}
	for id, group := range groups {
		if err := group.restore(s.log(id)); err != nil {
			_ = s.Close() // the damage is what matters
			return nil, fmt.Errorf("%s is damaged: %w", config.Dir, err)
		}
	}
	return s, nil
}

// Close closes the store. No other call may be under way or follow.
func (s *Store) Close() error { return s.wal.Close() }

// log returns what the store holds of a group, which may be nothing yet.
func (s *Store) log(group uint64) *Log {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.logs[group] == nil {
		s.logs[group] = &Log{store: s, group: group}
	}
	return s.logs[group]
}

func (s *Store) allLogs() []*Log {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.logs))
}

// sync returns once the log is synced up to a position.
func (s *Store) sync(position int64) error {
	if failpoint.AckBeforeSync.Planted() {
		s.wal.StartSync(position)
		return nil
	}
	return s.wal.Sync(position)
}

// Groups returns the groups that have a log entry or a vote.
func (s *Store) Groups() (groups []uint64) {
	for _, l := range s.allLogs() {
		if l.Bytes() > 0 {
			groups = append(groups, l.group)
		}
	}
	return groups
}

// Remove deletes all that a stopped group has stored.
func (s *Store) Remove(group uint64) error {
	l := s.log(group)
	l.clear()
	s.mu.Lock()
	delete(s.logs, group)
	s.mu.Unlock()
	return l.AwaitSync()
}

// Damage returns fault.Corrupt once the store is known not to open again.
func (s *Store) Damage() error {
	if err := s.damage.Load(); err != nil {
		return *err
	}
	return nil
}

// MarkDamaged marks the store as damaged. It then trims nothing, so that the next start finds the damage too.
func (s *Store) MarkDamaged(cause error) {
	if s.damage.CompareAndSwap(nil, &cause) {
		s.config.Log.Error("the Raft log is damaged", "error", cause)
	}
}
