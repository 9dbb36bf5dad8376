package consensus

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// A slot is all that a host knows of one group. Its lock orders the replica's creation, restarts and removal.
type slot struct {
	id    GroupID
	group atomic.Pointer[Group] // nil unless it runs
	// refusal is set while the replica does not run because it is damaged.
	refusal atomic.Pointer[error]
	// halted is set from a failure until the replica has caught up again: see restart.go.
	halted atomic.Pointer[failure]
	// tombstone says whether head.Removed was set when the slot was last unlocked.
	tombstone atomic.Bool

	mu          sync.Mutex
	head        *head // as of the last start or stop; nil if the node has no trace of the group
	incoming    *transfer
	lastFailure *failure
	freed       bool // the host no longer lists the slot
}

// holdsReplica reports whether a locked slot has a stored replica, running or not.
func (s *slot) holdsReplica() bool { return s.head != nil && !s.head.Removed }

func (h *Host) slot(id GroupID) *slot {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.slots[id] == nil {
		h.slots[id] = &slot{id: id}
	}
	return h.slots[id]
}

func (h *Host) knownSlot(id GroupID) *slot {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.slots[id]
}

// lockSlot returns the group's slot, locked.
func (h *Host) lockSlot(id GroupID) *slot {
	for {
		s := h.slot(id)
		s.mu.Lock()
		if !s.freed {
			return s
		}
		s.mu.Unlock()
	}
}

// unlockSlot unlocks a slot, and frees it if it has nothing to remember.
func (h *Host) unlockSlot(s *slot) {
	defer s.mu.Unlock()
	s.tombstone.Store(s.head != nil && s.head.Removed)
	if s.head != nil || s.halted.Load() != nil {
		return
	}
	s.freed = true
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.slots, s.id)
}

var errStopping = fault.New(fault.Unavailable, "the node is stopping")

// change runs fn with the group's slot locked, unless the host is closing.
func (h *Host) change(id GroupID, fn func(s *slot) error) error {
	s := h.lockSlot(id)
	defer h.unlockSlot(s)
	if h.ctx.Err() != nil {
		return errStopping
	}
	return fn(s)
}

// Create stores and starts the first state of a group. It does nothing if the node holds the group
// or has a tombstone of it, so it is safe to repeat.
func (h *Host) Create(id GroupID, seed Seed) error {
	return h.change(id, func(s *slot) error {
		if s.head != nil {
			return nil
		}
		if err := s.heldBackBy(); err != nil {
			return err
		}
		return h.establish(s, seed.First == h.config.Member, func() error { return h.storeSeed(s, seed) })
	})
}

func (h *Host) storeSeed(s *slot, seed Seed) error {
	space, w := h.newSpace()
	root, err := seed.Write(w)
	if err != nil {
		h.cleanUp(func() error { return h.deleteSpace(space) })
		return seedError{fmt.Errorf("writing the first state of group %s: %w", s.id, err)}
	}
	hd := &head{
		Kind: seed.Kind, Space: space, Root: root,
		Index: seedIndex, Term: seedTerm, Voters: seed.Voters, ConfigIndex: seedIndex,
	}
	if err := w.commit(s.id, hd); err != nil {
		return fmt.Errorf("creating group %s: %w", s.id, err)
	}
	s.head = hd
	return nil
}

// Join starts a replica with no state, which waits for a snapshot from the group's leader. It does
// nothing if the node has a seat of that generation or a later one, or its tombstone. It replaces an earlier one.
func (h *Host) Join(id GroupID, generation uint64) error {
	return h.change(id, func(s *slot) error {
		if s.head != nil && s.head.Generation >= generation {
			return nil
		}
		if err := s.heldBackBy(); err != nil && !errors.As(err, new(seedError)) {
			return err
		}
		return h.establish(s, false, func() error { return h.storeEmpty(s, generation) })
	})
}

func (h *Host) storeEmpty(s *slot, generation uint64) error {
	if err := h.deleteReplica(s); err != nil {
		return err
	}
	space, w := h.newSpace()
	hd := &head{Space: space, Generation: generation}
	if err := w.commit(s.id, hd); err != nil {
		return fmt.Errorf("joining group %s: %w", s.id, err)
	}
	s.head = hd
	return nil
}

// Remove stops a replica for good and deletes its data. Its tombstone stays until Forget.
func (h *Host) Remove(id GroupID) error { return h.change(id, h.remove) }

// RemoveDamaged is Remove for a replica that Damaged lists and that has no machine to tell what it is.
// It spares one that has replaced it.
func (h *Host) RemoveDamaged(id GroupID) error {
	return h.change(id, func(s *slot) error {
		if g := s.group.Load(); g != nil {
			if _, blind := g.fsm.machine.(unopened); !blind {
				return nil
			}
		}
		if !s.needsReplacing() {
			return nil
		}
		return h.remove(s)
	})
}

func (h *Host) remove(s *slot) error {
	if err := h.deleteReplica(s); err != nil {
		return err
	}
	s.refusal.Store(nil)
	s.forgetFailures()
	return nil
}

// deleteReplica leaves only a tombstone of the slot's replica, if it has one.
func (h *Host) deleteReplica(s *slot) error {
	if s.head == nil {
		return nil
	}
	if s.head.Generation == unknownGeneration { // its tombstone would shut the node out of the group for good
		return errUnknownSeat
	}
	if s.holdsReplica() || s.head.damage != nil {
		h.stopReplica(s)
		h.abandonTransfer(s)
		space := s.head.Space
		gone := &head{Removed: true, Generation: s.head.Generation}
		if err := h.state.Commit(gone.write(s.id)); err != nil {
			err = fmt.Errorf("removing the replica of group %s: %w", s.id, err)
			if s.holdsReplica() {
				h.restartLater(s, err) // so that it is found, and removed, again
			}
			return err
		}
		s.head = gone
		s.refusal.Store(nil)
		s.forgetFailures()
		h.cleanUp(func() error { return h.deleteSpace(space) })
	}
	return h.logs.Remove(uint64(s.id)) // not in the background: a later seat uses the same keys
}

// start runs the slot's replica from its head, as far as it can. Damage to the replica is no error. After any
// other failure it is started again later.
func (h *Host) start(s *slot, campaign bool) error {
	g, err := startGroup(h, s.id, s.head, campaign)
	if fault.CodeOf(err) == fault.Corrupt && h.Damage() == nil {
		h.reportDamage(s, err)
		return nil
	}
	s.refusal.Store(nil)
	if err != nil {
		h.restartLater(s, err)
		return err
	}
	h.setRunning(s, g)
	h.started.Notify()
	if m, ok := g.fsm.machine.(unopened); ok && fault.CodeOf(m.cause) != fault.Corrupt {
		h.restartLater(s, m.cause)
		return m.cause
	}
	return nil
}

// stopReplica stops the slot's replica, if it runs, and keeps its data.
func (h *Host) stopReplica(s *slot) {
	if g := s.group.Load(); g != nil {
		h.setRunning(s, nil)
		g.close()
		s.head = g.fsm.saved.Load()
		if cause := g.damage.Load(); cause != nil {
			h.noteDamage(s, *cause)
		}
	}
}
