package raftlog

import (
	"fmt"

	"github.com/orthant-db/orthant/consensus/internal/raftprivate"
)

const maxCandidateBytes = 4096

// A vote is all that Raft keeps in its stable store.
type vote struct {
	currentTerm uint64
	// term is the last one in which the replica voted, which it did for candidate.
	term      uint64
	candidate string
}

// Votes is one group's raft.StableStore.
type Votes struct {
	log *Log
	// voteTerm waits for the candidate, which Raft stores next. Synced apart, a crash could pair the
	// term with the previous candidate, who would then get the vote without a look at its log.
	voteTerm uint64
}

// Votes returns the stable store of a group.
func (s *Store) Votes(group uint64) *Votes { return &Votes{log: s.log(group)} }

func unknownKey(name []byte) error { return fmt.Errorf("the Raft log keeps no value named %q", name) }

func (v *Votes) read() vote {
	v.log.mu.RLock()
	defer v.log.mu.RUnlock()
	return v.log.vote
}

// update changes the vote durably. Raft rewrites its term at each start, which needs no record.
func (v *Votes) update(edit func(*vote)) error {
	l := v.log
	l.mu.Lock()
	before := l.vote
	edit(&l.vote)
	if l.vote != before {
		l.recordVote()
		l.written.Store(l.votePlace.End())
	}
	l.mu.Unlock()
	return l.AwaitSync()
}

func (l *Log) recordVote() {
	c := change{kind: voteKind, vote: l.vote}
	if l.voteLost {
		c = change{kind: lostVoteKind}
	}
	l.votePlace = l.record(c, nil)
}

func (l *Log) hasLostVote() bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.voteLost
}

// Get returns the candidate, or nil if there is none.
func (v *Votes) Get(name []byte) ([]byte, error) {
	if string(name) != raftprivate.CandidateKey {
		return nil, unknownKey(name)
	}
	if candidate := v.read().candidate; candidate != "" {
		return []byte(candidate), nil
	}
	return nil, nil
}

// Set stores the candidate, and with it the term of the vote.
func (v *Votes) Set(name, candidate []byte) error {
	if string(name) != raftprivate.CandidateKey {
		return unknownKey(name)
	}
	if len(candidate) > maxCandidateBytes {
		return fmt.Errorf("a candidate's name may have at most %d bytes", maxCandidateBytes)
	}
	return v.update(func(stored *vote) {
		stored.term = v.voteTerm
		stored.candidate = string(candidate)
	})
}

// GetUint64 returns a term, or 0 if there is none.
func (v *Votes) GetUint64(name []byte) (uint64, error) {
	switch string(name) {
	case raftprivate.TermKey:
		return v.read().currentTerm, nil
	case raftprivate.VoteTermKey:
		return v.read().term, nil
	}
	return 0, unknownKey(name)
}

// SetUint64 stores a term.
func (v *Votes) SetUint64(name []byte, term uint64) error {
	switch string(name) {
	case raftprivate.TermKey:
		return v.update(func(stored *vote) { stored.currentTerm = term })
	case raftprivate.VoteTermKey:
		v.voteTerm = term
		return nil
	}
	return unknownKey(name)
}

// RaiseTerm makes the term of a stopped group at least term.
func (v *Votes) RaiseTerm(term uint64) error {
	return v.update(func(stored *vote) { stored.currentTerm = max(stored.currentTerm, term) })
}
