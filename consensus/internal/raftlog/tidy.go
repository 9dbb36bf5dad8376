package raftlog

import (
	"context"
	"sync"
	"time"

	"github.com/orthant-db/orthant/consensus/internal/wal"
	"github.com/orthant-db/orthant/internal/base/failpoint"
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
		if err != nil {
			return // the node is stopping with a full disk
		}
		if settled {
			settledAt = end
		}
	}
}

// A usage gives the bytes of the whole log and of its oldest segment, and how many of each are live.
type usage struct{ total, live, oldest, oldestLive int64 }

// wasteful reports whether so much of the log is dead that any carrying is worth it.
func (u usage) wasteful() bool { return u.total-u.live > 2*u.live+slackBytes }

// cheap reports whether the oldest segment has little to carry, such as the votes and last entries of idle groups.
func (u usage) cheap() bool { return u.oldestLive <= u.oldest/8 }

// trim drops segments for as long as that is worth it, and reports whether it got that far.
func (s *Store) trim(ctx context.Context) (settled bool, err error) {
	eager := failpoint.Enabled // so that the chaos harness meets carrying all the time
	for ctx.Err() == nil {
		oldest, sealed := s.wal.Oldest()
		u := s.measure(oldest)
		switch {
		case sealed && (u.cheap() || u.wasteful() || eager):
			err = s.trimOldest(oldest)
			eager = false
		case u.wasteful():
			sealed, err = s.wal.Rotate()
		default:
			return true, nil
		}
		if err != nil || !sealed {
			break
		}
	}
	return false, err
}

func (s *Store) measure(oldest wal.Place) usage {
	u := usage{total: s.wal.End() - oldest.Position, oldest: oldest.Bytes}
	for _, l := range s.allLogs() {
		u.live += l.Bytes()
		u.oldestLive += l.bytesBefore(oldest.End())
	}
	return u
}

func (s *Store) trimOldest(oldest wal.Place) error {
	carried := false
	for _, l := range s.allLogs() {
		if l.carry(oldest.End()) {
			carried = true
		}
	}
	if carried && failpoint.Enabled {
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

// carry copies the live records before a position to the end of the log, and reports whether there were any.
func (l *Log) carry(position int64) (carried bool) {
	for _, e := range l.entriesBefore(position) {
		l.carryEntry(e)
		carried = true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.votePlace.Bytes > 0 && l.votePlace.Position < position {
		l.recordVote()
		carried = true
	}
	return carried
}

// carryEntry copies an entry, unless it has been deleted meanwhile. A damaged one stays so.
func (l *Log) carryEntry(e placed) {
	entry, err := l.read(e.place) // without the lock, since only this goroutine trims
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.liesAt(e) {
		return
	}
	var copied wal.Place
	if err == nil {
		copied = l.recordEntry(&entry)
	} else {
		copied = l.record(change{kind: lostKind, index: e.index}, nil)
	}
	l.places[e.index-l.first] = copied
	l.entryBytes += copied.Bytes - e.place.Bytes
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
