package raftlog

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// Only the oldest segment is ever trimmed, so a deletion never goes before the records that it deletes. A record
// is live while a group needs it. To trim a segment with live records, the store first carries them: it appends
// copies, under the group's lock, so that each copy says what is true at its place in the log. A crash before the
// trim leaves both, and the replay takes the later.

const (
	trimInterval = 500 * time.Millisecond
	// slackBytes is how much of any log may be dead.
	slackBytes = 256 << 10
	// carryBytes is how much is carried between syncs, since a writer may have to wait for all of it.
	carryBytes = 256 << 10
)

// Tidy trims the log and prepares its files, until ctx ends.
func (s *Store) Tidy(ctx context.Context) {
	var tending sync.WaitGroup
	defer tending.Wait()
	tending.Go(func() { s.wal.Tend(ctx) })
	var settledAt int64 // the log's end when there was last nothing to do
	for wait.For(ctx, trimInterval) && s.Damage() == nil {
		end := s.wal.End()
		if end == settledAt {
			continue
		}
		settled, err := s.trim(ctx)
		if errors.Is(err, wal.ErrNoRoom) {
			return // the node is stopping
		}
		if err != nil {
			s.config.Log.Warn("could not trim the Raft log", "error", err)
		}
		if settled {
			settledAt = end
		}
	}
}

// A usage is the log's layout, with the live bytes in all of it and in its oldest segment.
type usage struct {
	wal.Layout
	live, oldestLive int64
}

// wasteful reports whether so much of the log is dead that any carrying is worth it.
func (u usage) wasteful() bool { return u.Bytes-u.live > 2*u.live+slackBytes }

// cheap reports whether the oldest segment has little to carry, such as the votes and last entries of idle groups.
func (u usage) cheap() bool { return u.oldestLive <= u.OldestBytes/8 }

// trim drops segments for as long as that is worth it, and reports whether it got that far.
func (s *Store) trim(ctx context.Context) (settled bool, err error) {
	eager := failpoint.Enabled // so that the chaos harness meets carrying all the time
	for ctx.Err() == nil {
		u := s.measure()
		sealed := u.OldestBytes > 0
		switch {
		case sealed && (u.cheap() || u.wasteful() || eager):
			err = s.trimOldest()
			eager = false
		case u.wasteful():
			sealed, err = s.seal()
		default:
			return true, nil
		}
		if err != nil || !sealed {
			break
		}
	}
	return false, err
}

func (s *Store) measure() usage {
	u := usage{Layout: s.wal.Layout()}
	for _, l := range s.allLogs() {
		u.live += l.Bytes()
		u.oldestLive += l.bytesBefore(u.OldestEnd)
	}
	return u
}

// seal ends the only segment, so that it can be trimmed, and reports whether there was room for that.
func (s *Store) seal() (bool, error) {
	s.wal.SetTrimming(true)
	defer s.wal.SetTrimming(false)
	return s.wal.Seal()
}

// trimOldest carries the live records out of the oldest segment, which must be sealed, and drops it.
func (s *Store) trimOldest() error {
	s.wal.SetTrimming(true)
	defer s.wal.SetTrimming(false)
	end := s.wal.Layout().OldestEnd
	var carried, synced int64
	for _, l := range s.allLogs() {
		carried += l.carryVote(end)
		for _, e := range l.entriesBefore(end) {
			if err := l.carryEntry(e); err != nil {
				return err
			}
			carried += e.place.Bytes
			if carried-synced < carryBytes {
				continue
			}
			synced = carried
			if err := s.wal.Sync(s.wal.End()); err != nil {
				return err
			}
		}
	}
	if carried > 0 && failpoint.Enabled {
		if err := s.wal.Sync(s.wal.End()); err != nil {
			return err
		}
		failpoint.LogCarried.Reach()
	}
	return s.wal.Trim()
}

// bytesBefore returns the size of the live records before a position.
func (l *Log) bytesBefore(position int64) (bytes int64) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for _, place := range l.places {
		if place.Position < position {
			bytes += place.Bytes
		}
	}
	if l.votePlace.Position < position {
		bytes += l.votePlace.Bytes
	}
	return bytes
}

// carryVote copies the vote if it lies before a position, and returns the bytes copied.
func (l *Log) carryVote(position int64) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.votePlace.Bytes == 0 || l.votePlace.Position >= position {
		return 0
	}
	l.recordVote()
	return l.votePlace.Bytes
}

// carryEntry copies an entry, unless it has been deleted meanwhile. A damaged one stays so.
func (l *Log) carryEntry(e placed) error {
	entry, err := l.read(e.place) // without the lock, since only this goroutine trims
	if err != nil && fault.CodeOf(err) != fault.Corrupt {
		return fmt.Errorf("carrying entry %d of group %016x: %w", e.index, l.group, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.liesAt(e) {
		return nil
	}
	var copied wal.Place
	if err == nil {
		copied = l.recordEntry(&entry)
	} else {
		copied = l.record(change{kind: lostKind, index: e.index}, AppendEntry(nil, &entry))
	}
	l.places[e.index-l.first] = copied
	l.entryBytes += copied.Bytes - e.place.Bytes
	return nil
}

func (l *Log) liesAt(e placed) bool { return l.holds(e.index) && l.places[e.index-l.first] == e.place }

// A placed is an entry's index and its place.
type placed struct {
	index uint64
	place wal.Place
}

func (l *Log) entriesBefore(position int64) (entries []placed) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for i, place := range l.places {
		if place.Position < position {
			entries = append(entries, placed{l.first + uint64(i), place})
		}
	}
	return entries
}
