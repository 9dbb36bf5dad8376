package raftlog

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
)

const maxTailBytes = 16 << 20

// A Log is one group's raft.LogStore. Its entries have no gaps, also after a crash.
type Log struct {
	store *Store
	group uint64
	// written is the position up to which AwaitSync waits.
	written atomic.Int64

	// mu is held while a record is appended, so that the records have the order of the changes. It is never held during a sync.
	mu         sync.RWMutex
	first      uint64      // zero when empty
	places     []wal.Place // of the entries from first on
	entryBytes int64       // the sum of their sizes
	tail       []raft.Log  // the newest entries, which replication reads again at once
	tailBytes  int
	vote       vote
	voteLost   bool // a migration found the vote damaged
	votePlace  wal.Place
}

// Log opens the log of a group whose state holds everything up to the entry (index, term). Entries
// that do not lead on from that one are left over from before a snapshot, and are deleted.
func (s *Store) Log(group, index, term uint64) (*Log, error) {
	l := s.log(group)
	if l.hasLostVote() { // the replica could vote twice in a term
		return nil, fault.New(fault.Corrupt, "the replica's vote was found damaged")
	}
	first, last := l.bounds()
	l.Cool(last + 1)
	if last == 0 || first == index+1 {
		return l, nil
	}
	if first > index {
		return nil, fault.New(fault.Corrupt, "the log starts at %d, but the state ends at %d", first, index)
	}
	var entry raft.Log
	err := l.GetLog(index, &entry)
	if entry.Term != 0 { // the state has the entry's data, so damage to that does not matter here
		err = nil
	}
	if errors.Is(err, raft.ErrLogNotFound) || err == nil && entry.Term != term {
		err = l.DeleteRange(first, last)
	}
	return l, err
}

func (l *Log) last() uint64 {
	if len(l.places) == 0 {
		return 0
	}
	return l.first + uint64(len(l.places)) - 1
}

func (l *Log) bounds() (first, last uint64) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.first, l.last()
}

// FirstIndex returns the lowest index, or 0.
func (l *Log) FirstIndex() (uint64, error) {
	first, _ := l.bounds()
	return first, nil
}

// LastIndex returns the highest index, or 0.
func (l *Log) LastIndex() (uint64, error) {
	_, last := l.bounds()
	return last, nil
}

// Bytes returns the room that the group's entries and its vote take.
func (l *Log) Bytes() int64 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.entryBytes + l.votePlace.Bytes
}

func (l *Log) holds(index uint64) bool {
	return len(l.places) > 0 && l.first <= index && index <= l.last()
}

// GetLog reads an entry. Raft sends a snapshot only on a bare raft.ErrLogNotFound.
//
// If only the entry's data is damaged, the error is fault.Corrupt and out has the rest. After any other failure
// to read the entry, out's term is 0.
func (l *Log) GetLog(index uint64, out *raft.Log) error {
	l.mu.RLock()
	defer l.mu.RUnlock() // until then the entry's segment is not trimmed
	if !l.holds(index) {
		return raft.ErrLogNotFound
	}
	if len(l.tail) > 0 && index >= l.tail[0].Index {
		*out = l.tail[index-l.tail[0].Index]
		return nil
	}
	entry, err := l.read(l.places[index-l.first])
	*out = entry
	if err != nil {
		return fmt.Errorf("log entry %d: %w", index, err)
	}
	return nil
}

func (l *Log) read(place wal.Place) (raft.Log, error) {
	r, damage := l.store.wal.Read(place)
	if damage != nil && r.Key == nil {
		return raft.Log{}, damage
	}
	c, err := parseKey(r.Key)
	if err != nil {
		return raft.Log{}, err
	}
	if c.kind != entryKind {
		return ReadEntry(wire.NewReader(r.Value), c.index), fault.New(fault.Corrupt, "it was found damaged earlier")
	}
	return raft.Log{Index: c.index, Term: c.term, Type: c.entryType, Data: r.Value}, damage
}

// StoreLog appends one entry.
func (l *Log) StoreLog(e *raft.Log) error { return l.StoreLogs([]*raft.Log{e}) }

// StoreLogs appends entries and returns once they are synced.
func (l *Log) StoreLogs(entries []*raft.Log) error {
	if err := l.add(entries); err != nil {
		return err
	}
	return l.AwaitSync()
}

// Append appends entries, which can be read at once. It starts their sync, and does not wait for it.
func (l *Log) Append(entries []*raft.Log) error {
	if err := l.add(entries); err != nil {
		return err
	}
	l.store.wal.StartSync(l.written.Load())
	return nil
}

// AwaitSync returns once all that was appended to this log before the call is synced. It fails only
// when the node stops with a full disk.
func (l *Log) AwaitSync() error { return l.store.sync(l.written.Load()) }

func (l *Log) add(entries []*raft.Log) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	previous := l.last()
	for _, e := range entries {
		if e.Index == 0 || previous != 0 && e.Index != previous+1 {
			return fmt.Errorf("entry %d does not follow entry %d", e.Index, previous)
		}
		if len(e.Data) > wal.MaxValueBytes {
			return fmt.Errorf("entry %d has %d bytes, and the log takes at most %d", e.Index, len(e.Data), wal.MaxValueBytes)
		}
		previous = e.Index
	}
	for _, e := range entries {
		place := l.recordEntry(e)
		l.place(e.Index, place)
		l.written.Store(place.End())
		l.tail = append(l.tail, *e)
		l.tailBytes += len(e.Data)
	}
	for l.tailBytes > maxTailBytes && len(l.tail) > 1 {
		l.dropOldest()
	}
	return nil
}

// record appends a change to the write-ahead log.
func (l *Log) record(c change, value []byte) wal.Place {
	var room [keyBytes]byte
	c.group = l.group
	return l.store.wal.Append(c.appendKey(room[:0]), value)
}

func (l *Log) recordEntry(e *raft.Log) wal.Place {
	return l.record(change{kind: entryKind, index: e.Index, term: e.Term, entryType: e.Type}, e.Data)
}

// place notes where the next entry lies.
func (l *Log) place(index uint64, place wal.Place) {
	if len(l.places) == 0 {
		l.first = index
	}
	l.places = append(l.places, place)
	l.entryBytes += place.Bytes
}

// DeleteRange deletes a prefix or a suffix of the log. It does not sync the deletion of a prefix, so a crash may undo that.
func (l *Log) DeleteRange(from, to uint64) error {
	suffix, err := l.delete(from, to)
	if err != nil || !suffix {
		return err
	}
	return l.AwaitSync()
}

func (l *Log) delete(from, to uint64) (suffix bool, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	from = max(from, l.first)
	to = min(to, l.last())
	if len(l.places) == 0 || from > to {
		return false, nil
	}
	suffix = to == l.last()
	if !suffix && from != l.first {
		return false, fmt.Errorf("deleting the entries %d to %d would leave a gap", from, to)
	}
	place := l.record(change{kind: deleteKind, index: from, through: to}, nil)
	if suffix {
		l.written.Store(place.End())
		l.keep(l.first, from)
		l.tail = nil
		l.tailBytes = 0
	} else {
		l.keep(to+1, l.last()+1)
		l.cool(to + 1)
	}
	return suffix, nil
}

// keep forgets the places of all entries but those from an index and before another.
func (l *Log) keep(from, before uint64) {
	kept := l.places[from-l.first : before-l.first]
	l.first = 0
	l.places = make([]wal.Place, 0, len(kept)) // or the old array would stay alive
	l.entryBytes = 0
	for i, place := range kept {
		l.place(from+uint64(i), place)
	}
}

// clear deletes the entries and the vote.
func (l *Log) clear() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.entryBytes+l.votePlace.Bytes == 0 {
		return
	}
	l.written.Store(l.record(change{kind: removeKind}, nil).End())
	l.cool(l.last() + 1)
	l.keep(l.first, l.first)
	l.vote = vote{}
	l.voteLost = false
	l.votePlace = wal.Place{}
}

// Cool stops keeping the entries below index in memory.
func (l *Log) Cool(index uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cool(index)
}

func (l *Log) cool(index uint64) {
	for len(l.tail) > 0 && l.tail[0].Index < index {
		l.dropOldest()
	}
	if len(l.tail) == 0 {
		l.tail = nil
	}
}

func (l *Log) dropOldest() {
	l.tailBytes -= len(l.tail[0].Data)
	l.tail[0] = raft.Log{} // or the array would keep its data alive
	l.tail = l.tail[1:]
}
