package raftlog

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store"
)

const (
	entryVersion = 1
	maxTailBytes = 16 << 20
)

// A Log is one group's raft.LogStore. Its entries have no gaps, also after a crash.
type Log struct {
	store *Store
	group uint64

	changing sync.Mutex // orders appends and deletions, which come from Raft and from checkpoints

	mu          sync.RWMutex
	first, last uint64      // zero when empty; kept here because a scan would walk tombstones
	tail        []*raft.Log // the newest entries, which replication reads again at once
	tailBytes   int
}

// Log opens the log of a group whose state holds everything up to the entry (index, term). Entries
// that do not lead on from that one are left over from before a snapshot, and are deleted.
func (s *Store) Log(group, index, term uint64) (*Log, error) {
	l := &Log{store: s, group: group}
	l.first, l.last = s.db.Span(entryTag, group)
	if l.last == 0 || l.first == index+1 {
		return l, nil
	}
	if l.first > index {
		return nil, fault.New(fault.Corrupt, "the log starts at %d, but the state ends at %d", l.first, index)
	}
	var entry raft.Log
	err := l.GetLog(index, &entry)
	if errors.Is(err, raft.ErrLogNotFound) || err == nil && entry.Term != term {
		err = l.DeleteRange(l.first, l.last)
	}
	return l, err
}

// FirstIndex returns the lowest index, or 0.
func (l *Log) FirstIndex() (uint64, error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.first, nil
}

// LastIndex returns the highest index, or 0.
func (l *Log) LastIndex() (uint64, error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.last, nil
}

// GetLog reads an entry. Raft sends a snapshot only on a bare raft.ErrLogNotFound.
func (l *Log) GetLog(index uint64, out *raft.Log) error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.last == 0 || index < l.first || index > l.last {
		return raft.ErrLogNotFound
	}
	if len(l.tail) > 0 && index >= l.tail[0].Index {
		*out = *l.tail[index-l.tail[0].Index]
		return nil
	}
	record, err := l.store.db.Get(store.Key(entryTag, l.group, index))
	if errors.Is(err, store.ErrNotFound) {
		err = fault.New(fault.Corrupt, "it is missing")
	} else if err == nil {
		record, err = wire.Versioned("a log entry", entryVersion, record)
	}
	if err != nil {
		return fmt.Errorf("log entry %d: %w", index, err)
	}
	r := wire.NewReader(record)
	*out = ReadEntry(r, index)
	return r.Err()
}

// AppendEntry appends the packed form of an entry, without its index.
func AppendEntry(dst []byte, e *raft.Log) []byte {
	dst = wire.AppendUint(dst, e.Term)
	dst = wire.AppendUint(dst, uint64(e.Type))
	return wire.AppendBytes(dst, e.Data)
}

// ReadEntry reads what AppendEntry wrote.
func ReadEntry(r *wire.Reader, index uint64) raft.Log {
	e := raft.Log{Index: index}
	e.Term = r.Uint()
	e.Type = raft.LogType(r.Uint())
	e.Data = r.Bytes()
	return e
}

// StoreLog appends one entry.
func (l *Log) StoreLog(e *raft.Log) error { return l.StoreLogs([]*raft.Log{e}) }

// StoreLogs appends entries and returns once they are synced.
func (l *Log) StoreLogs(entries []*raft.Log) error {
	l.changing.Lock()
	defer l.changing.Unlock()
	if l.last != 0 && entries[0].Index != l.last+1 {
		return fmt.Errorf("entry %d does not follow entry %d", entries[0].Index, l.last)
	}
	writes := make([]store.Write, len(entries))
	for i, e := range entries {
		record := append(make([]byte, 0, len(e.Data)+24), entryVersion)
		writes[i] = store.Write{Key: store.Key(entryTag, l.group, e.Index), Value: AppendEntry(record, e)}
	}
	if err := l.store.write(writes...); err != nil {
		return err
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.last == 0 {
		l.first = entries[0].Index
	}
	for _, e := range entries {
		kept := *e
		l.tail = append(l.tail, &kept)
		l.tailBytes += len(e.Data)
		l.last = e.Index
	}
	for l.tailBytes > maxTailBytes && len(l.tail) > 1 {
		l.dropOldest()
	}
	return nil
}

// DeleteRange deletes a prefix or a suffix of the log.
func (l *Log) DeleteRange(from, to uint64) error {
	l.changing.Lock()
	defer l.changing.Unlock()
	from, to = max(from, l.first), min(to, l.last)
	if l.last == 0 || from > to {
		return nil
	}
	var writes []store.Write
	for index := from; index <= to; index++ {
		writes = append(writes, store.Write{Key: store.Key(entryTag, l.group, index)})
	}

	l.mu.Lock()
	suffix := to == l.last
	switch {
	case suffix && from == l.first:
		l.first, l.last = 0, 0
	case suffix:
		l.last = from - 1
	default:
		l.first = to + 1
	}
	if suffix {
		l.tail, l.tailBytes = nil, 0
		slices.Reverse(writes) // from the end, so that a crash leaves no gap
	}
	l.mu.Unlock()
	return l.store.write(writes...)
}

// Cool stops keeping the entries below index in memory.
func (l *Log) Cool(index uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.tail) > 0 && l.tail[0].Index < index {
		l.dropOldest()
	}
}

func (l *Log) dropOldest() {
	l.tailBytes -= len(l.tail[0].Data)
	l.tail[0] = nil // or the array would keep it alive
	l.tail = l.tail[1:]
}
