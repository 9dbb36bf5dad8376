package raftlog

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store"
)

// The records of a database of format 1.
const (
	entryTag     = 'l' // group, index
	voteTag      = 'v' // group, then Raft's name for the value
	entryVersion = 1
)

// copyBytes is how much of a migration is synced at a time.
const copyBytes = 4 << 20

// isFormat1 reports whether a directory holds a Badger database. One that lacks both files has lost its data.
func isFormat1(entries []os.DirEntry) bool {
	isBadgers := func(e os.DirEntry) bool { return e.Name() == "MANIFEST" || e.Name() == "LEDGER" }
	return !wal.HasSegment(entries) && slices.ContainsFunc(entries, isBadgers)
}

// copyGroups fills an empty store from a database of format 1, and syncs it.
func (s *Store) copyGroups(db *store.DB) error {
	for _, group := range db.Owners(voteTag) {
		if err := s.log(group).copyVote(db); err != nil {
			return fmt.Errorf("copying the vote of group %016x: %w", group, err)
		}
	}
	for _, group := range db.Owners(entryTag) {
		if err := s.log(group).copyEntries(db); err != nil {
			return fmt.Errorf("copying the log of group %016x: %w", group, err)
		}
	}
	if err := db.Damage(); err != nil { // the scans may have passed over records
		return err
	}
	return s.wal.Sync(s.wal.End())
}

// copyVote copies a damaged vote as lost, so that it still costs only its replica.
func (l *Log) copyVote(db *store.DB) error {
	var failure error
	get := func(name string) []byte {
		value, err := db.Get(append(store.Key(voteTag, l.group), name...))
		if fault.CodeOf(err) == fault.Corrupt && db.Damage() == nil {
			l.voteLost = true
		} else if !errors.Is(err, store.ErrNotFound) {
			failure = errors.Join(failure, err)
		}
		return value
	}
	number := func(name string) uint64 {
		var padded [8]byte
		copy(padded[:], get(name))
		return binary.BigEndian.Uint64(padded[:])
	}
	l.vote.currentTerm = number(raftprivate.TermKey)
	l.vote.term = number(raftprivate.VoteTermKey)
	l.vote.candidate = string(get(raftprivate.CandidateKey))
	l.recordVote()
	return failure
}

// copyEntries copies a damaged entry as lost, so that it still costs only its replica.
func (l *Log) copyEntries(db *store.DB) error {
	first, last := spanOf(db, l.group)
	synced := l.store.wal.End()
	for index := max(first, 1); index <= last; index++ {
		var place wal.Place
		entry, err := readFormat1(db, l.group, index)
		switch {
		case err == nil:
			place = l.recordEntry(&entry)
		case db.Damage() == nil && (errors.Is(err, store.ErrNotFound) || fault.CodeOf(err) == fault.Corrupt):
			place = l.record(change{kind: lostKind, index: index}, nil)
		default:
			return err
		}
		if place.End()-synced < copyBytes {
			continue
		}
		synced = place.End()
		if err := l.store.wal.Sync(synced); err != nil {
			return err
		}
	}
	return l.store.wal.Sync(l.store.wal.End())
}

// spanOf returns the lowest and the highest index in a group's log.
func spanOf(db *store.DB, group uint64) (first, last uint64) {
	cursor := db.Scan(store.Key(entryTag, group), store.Key(entryTag, group))
	defer cursor.Close()
	for cursor.Next() {
		last = store.Number(cursor.Key(), 1)
		first = cmp.Or(first, last)
	}
	return first, last
}

func readFormat1(db *store.DB, group, index uint64) (raft.Log, error) {
	record, err := db.Get(store.Key(entryTag, group, index))
	if err != nil {
		return raft.Log{}, err
	}
	record, err = wire.Versioned("a log entry", entryVersion, record)
	if err != nil {
		return raft.Log{}, err
	}
	r := wire.NewReader(record)
	entry := ReadEntry(r, index)
	return entry, r.Err()
}
