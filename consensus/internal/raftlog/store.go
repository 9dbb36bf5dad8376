// Package raftlog keeps the Raft logs and votes of all of a node's groups in one database, where
// writes that arrive together share a sync.
package raftlog

import (
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/store"
)

const (
	entryTag = 'l' // group, index
	voteTag  = 'v' // group, then Raft's name for the value
)

// A Store holds the logs of many groups.
type Store struct {
	db     *store.DB
	commit wait.Batcher[request]
}

type request struct {
	writes []store.Write
	done   chan error
}

// New returns a Store on db.
func New(db *store.DB) *Store {
	s := &Store{db: db}
	s.commit.Costly = true
	s.commit.Run = func(requests []request) {
		if failpoint.AckBeforeSync.Planted() {
			time.Sleep(400 * time.Millisecond) // in the process's memory, so that kill -9 loses them too
		}
		err := s.commitAll(requests)
		for _, r := range requests {
			r.done <- err
		}
	}
	return s
}

func (s *Store) commitAll(requests []request) error {
	batch := s.db.NewBatch()
	for _, r := range requests {
		for pair := range slices.Chunk(r.writes, 2) {
			if err := batch.Add(pair...); err != nil {
				return err
			}
		}
	}
	return batch.Commit()
}

// write returns once the writes are synced. A crash before that keeps a prefix of them, and never
// separates the first two, which Votes relies on.
func (s *Store) write(writes ...store.Write) error {
	done := make(chan error, 1)
	s.commit.Add(request{writes, done})
	if failpoint.AckBeforeSync.Planted() {
		return nil
	}
	return <-done
}

// Groups returns the groups that have a log entry or a vote. One may be listed twice.
func (s *Store) Groups() []uint64 {
	return append(s.db.Owners(entryTag), s.db.Owners(voteTag)...)
}

// Remove deletes all that a stopped group has stored.
func (s *Store) Remove(group uint64) error {
	for _, tag := range []byte{entryTag, voteTag} {
		if err := s.db.DeleteFrom(store.Key(tag, group), store.Key(tag, group)); err != nil {
			return err
		}
	}
	return nil
}
