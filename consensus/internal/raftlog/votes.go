package raftlog

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
	"github.com/orthant-db/orthant/internal/store"
)

// Votes is one group's raft.StableStore.
type Votes struct {
	store *Store
	group uint64
	// voteTerm waits for the candidate, which Raft stores next. Synced apart, a crash could pair the
	// term with the previous candidate, who would then get the vote without a look at its log.
	voteTerm []byte
}

// Votes returns the stable store of a group.
func (s *Store) Votes(group uint64) *Votes { return &Votes{store: s, group: group} }

func (v *Votes) key(name []byte) []byte { return append(store.Key(voteTag, v.group), name...) }

// Get returns a value, or nil if there is none.
func (v *Votes) Get(name []byte) ([]byte, error) {
	value, err := v.store.db.Get(v.key(name))
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	return value, err
}

// Set stores a value. Raft rewrites its term at each start, which needs no sync.
func (v *Votes) Set(name, value []byte) error {
	write := store.Write{Key: v.key(name), Value: value}
	switch string(name) {
	case raftprivate.TermKey:
		if old, err := v.Get(name); err == nil && bytes.Equal(old, value) {
			return nil
		}
		return v.store.write(write)
	case raftprivate.VoteTermKey:
		v.voteTerm = value
		return nil
	}
	// The only other key is raftprivate.CandidateKey.
	return v.store.write(write, store.Write{Key: v.key([]byte(raftprivate.VoteTermKey)), Value: v.voteTerm})
}

// GetUint64 returns a number, or 0 if there is none.
func (v *Votes) GetUint64(name []byte) (uint64, error) {
	value, err := v.Get(name)
	if err != nil || value == nil {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}

// SetUint64 stores a number.
func (v *Votes) SetUint64(name []byte, n uint64) error {
	return v.Set(name, binary.BigEndian.AppendUint64(nil, n))
}

// RaiseTerm makes the term of a stopped group at least term.
func (v *Votes) RaiseTerm(term uint64) error {
	key := []byte(raftprivate.TermKey)
	current, err := v.GetUint64(key)
	if err != nil {
		return err
	}
	return v.SetUint64(key, max(current, term))
}
