package consensus

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// A replica halts on an error that is not damage, and so may pass: one from opening its machine, applying an
// entry, writing a checkpoint or reading its log.
//
//  1. Its machine stops, since the error may have left it half changed. Raft goes on, so that the replica keeps
//     its vote, unless the error came from the log.
//  2. After a pause it is stopped whole, and started from its head and its log as after a crash.
//  3. It counts as halted until it has caught up, which takes it past the entry at which it failed.
//
// The pause doubles with each failure in a row. After too many the replica also counts as damaged, so that it
// is replaced. The restarts go on even then: a fault that all replicas share leaves none to rebuild the others
// from, and when it passes they must come back by themselves.
//
// A Create or a Join that fails before it has stored a head halts the replica too. Only the caller has what it
// takes to try again, so the pause then holds back its next call, and the failure lapses if none comes.
// But a seed that failed does not hold back a Join. It may come from a damaged parent and fail for good, and
// then only a snapshot from the group's leader helps.

// A restartPolicy says when halted replicas are started again, and when they are replaced.
type restartPolicy struct {
	firstPause, longestPause time.Duration
	// Failures are in a row if they are less than calm apart. After patience of them the replica is replaced.
	calm     time.Duration
	patience int
	// lapse is how long after its pause a failed Create or Join is waited for.
	lapse time.Duration
}

var defaultRestarts = restartPolicy{
	firstPause: 250 * time.Millisecond, longestPause: 5 * time.Second,
	calm: 2 * time.Minute, patience: 10, lapse: 5 * time.Second,
}

// A failure is the latest error that has halted a replica.
type failure struct {
	cause error
	inRow int
	at    time.Time
	pause time.Duration
	// lasting says that the replica is to be replaced.
	lasting bool
}

// A seedError says that the seed of a Create could not be written.
type seedError struct{ error }

func (e seedError) Unwrap() error { return e.error }

// after returns the failure that follows another, which may be nil.
func (p restartPolicy) after(last *failure, cause error, now time.Time) *failure {
	next := &failure{cause: cause, inRow: 1, at: now, pause: p.firstPause}
	if last != nil && now.Sub(last.at) < p.calm {
		next.inRow = last.inRow + 1
		next.pause = min(2*last.pause, p.longestPause)
	}
	next.lasting = next.inRow >= p.patience
	return next
}

// A Halt describes a replica that an error has stopped, and that has not caught up since.
type Halt struct {
	Group GroupID
	// Cause is the latest error, and Failures counts those in a row.
	Cause    error
	Failures int
}

// Halted returns the halted replicas, in the order of their groups. The host starts them again by itself.
// One that keeps failing is listed by Damaged too.
func (h *Host) Halted() []Halt {
	h.mu.RLock()
	defer h.mu.RUnlock()
	var halts []Halt
	for id, s := range h.slots {
		if f := s.halted.Load(); f != nil {
			halts = append(halts, Halt{Group: id, Cause: f.cause, Failures: f.inRow})
		}
	}
	slices.SortFunc(halts, func(a, b Halt) int { return cmp.Compare(a.Group, b.Group) })
	return halts
}

// fail halts a replica whose machine cannot go on.
func (h *Host) fail(g *Group, cause error) {
	first := g.fsm.haltedBy.CompareAndSwap(nil, &cause)
	g.stopMachine()
	if first {
		h.changeSoon(g, func(s *slot) { h.restartLater(s, cause) })
	}
}

// changeSoon runs fn in the background with a replica's slot locked, unless the replica has stopped by then.
// The replica's own goroutines must not wait for that lock, whose holder may be waiting for them to end.
func (h *Host) changeSoon(g *Group, fn func(s *slot)) {
	h.background(func() {
		_ = h.change(g.id, func(s *slot) error { // a closing host stops it anyway
			if s.group.Load() == g {
				fn(s)
			}
			return nil
		})
	})
}

// noteFailure counts a locked slot's replica as halted.
func (h *Host) noteFailure(s *slot, cause error) *failure {
	f := h.restarts.after(s.lastFailure, cause, time.Now())
	s.lastFailure = f
	s.halted.Store(f)
	if h.ctx.Err() == nil {
		h.config.Log.Error("a replica has halted", "group", s.id, "error", cause, "failures", f.inRow)
	}
	return f
}

// forgetFailures is for a locked slot whose replica is gone. The next one starts with a clean record.
func (s *slot) forgetFailures() {
	s.lastFailure = nil
	s.halted.Store(nil)
}

// restartLater counts a locked slot's replica as halted, and sees it through a restart. A later failure takes over.
func (h *Host) restartLater(s *slot, cause error) {
	f := h.noteFailure(s, cause)
	h.background(func() {
		if !wait.For(h.ctx, f.pause) {
			return
		}
		_ = h.change(s.id, func(s *slot) error { // a closing host starts nothing
			if s.halted.Load() == f {
				h.restart(s)
			}
			return nil
		})
		h.awaitRecovery(s, f)
	})
}

func (h *Host) restart(s *slot) {
	if g := s.group.Load(); g != nil && g.fsm.haltedBy.Load() == nil { // a snapshot has restarted it
		return
	}
	if h.Damage() != nil { // nothing starts on these databases any more
		return
	}
	h.stopReplica(s)
	// A commit that failed may have stored another head all the same. What this one needs is deleted only after
	// a commit that succeeds, so it is still good. But a start deletes what the other needs.
	if err := h.state.Commit(s.head.write(s.id)); err != nil {
		h.restartLater(s, fmt.Errorf("storing the head: %w", err))
		return
	}
	_ = h.start(s, false) // which sees to the next try
}

// awaitRecovery ends a failure once the replica has caught up, or has turned out to be damaged.
func (h *Host) awaitRecovery(s *slot, f *failure) {
	for s.halted.Load() == f && wait.For(h.ctx, watchInterval) {
		g := s.group.Load()
		if s.foundDamaged() {
			s.halted.CompareAndSwap(f, nil)
		} else if g != nil && g.CaughtUp() && s.halted.CompareAndSwap(f, nil) {
			h.config.Log.Info("a halted replica has caught up", "group", s.id)
		}
	}
}

// heldBackBy returns the error of a locked slot's failed Create or Join while its pause lasts, or else nil.
func (s *slot) heldBackBy() error {
	if f := s.halted.Load(); f != nil && !s.holdsReplica() && time.Since(f.at) < f.pause {
		return f.cause
	}
	return nil
}

// establish runs store, which gives a locked slot a new head, and starts the replica.
func (h *Host) establish(s *slot, campaign bool, store func() error) error {
	err := store()
	if err == nil {
		s.forgetFailures()
		return h.start(s, campaign)
	}
	if s.holdsReplica() { // the one that it was to replace, which has a failure of its own
		return err
	}
	f := h.noteFailure(s, err)
	untilLapse := f.pause + h.restarts.lapse
	h.background(func() {
		if !wait.For(h.ctx, untilLapse) {
			return
		}
		_ = h.change(s.id, func(s *slot) error { // a closing host forgets it anyway
			if s.halted.Load() == f {
				s.forgetFailures()
			}
			return nil
		})
	})
	return err
}
