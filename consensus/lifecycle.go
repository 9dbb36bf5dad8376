package consensus

import (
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

	mu       sync.Mutex
	head     *head // as of the last start or stop; nil if the node never held the group
	incoming *transfer
}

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

// change runs fn with the group's slot locked, unless the host is closing.
func (h *Host) change(id GroupID, fn func(s *slot) error) error {
	s := h.slot(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	if h.ctx.Err() != nil {
		return fault.New(fault.Unavailable, "the node is stopping")
	}
	return fn(s)
}

// Create stores and starts the first state of a group. It does nothing if the node holds the group
// or ever did, so it is safe to repeat.
func (h *Host) Create(id GroupID, seed Seed) error {
	return h.change(id, func(s *slot) error {
		if s.head != nil {
			return nil
		}
		space, w := h.newSpace()
		root, err := seed.Write(w)
		if err != nil {
			return fmt.Errorf("writing the first state of group %s: %w", id, err)
		}
		hd := &head{
			Kind: seed.Kind, Space: space, Root: root,
			Index: seedIndex, Term: seedTerm, Voters: seed.Voters, ConfigIndex: seedIndex,
		}
		if err := w.commit(id, hd); err != nil {
			return fmt.Errorf("creating group %s: %w", id, err)
		}
		s.head = hd
		return h.start(s, seed.First == h.config.Member)
	})
}

// Join starts a replica with no state, which waits for a snapshot from the group's leader. It does
// nothing if the node ever had a seat of that generation or a later one, and it replaces an earlier one.
func (h *Host) Join(id GroupID, generation uint64) error {
	return h.change(id, func(s *slot) error {
		if s.head != nil && s.head.Generation >= generation {
			return nil
		}
		if err := h.remove(s); err != nil {
			return err
		}
		space, w := h.newSpace()
		hd := &head{Space: space, Generation: generation}
		if err := w.commit(id, hd); err != nil {
			return fmt.Errorf("joining group %s: %w", id, err)
		}
		s.head = hd
		return h.start(s, false)
	})
}

// Remove stops a replica for good and deletes its data.
func (h *Host) Remove(id GroupID) error { return h.change(id, h.remove) }

// RemoveDamaged is Remove for a replica that damage has stopped, and spares one that has replaced it.
func (h *Host) RemoveDamaged(id GroupID) error {
	return h.change(id, func(s *slot) error {
		if s.refusal.Load() == nil {
			return nil
		}
		return h.remove(s)
	})
}

func (h *Host) remove(s *slot) error {
	if s.head == nil {
		return nil
	}
	if !s.head.Removed {
		h.halt(s)
		h.abandonTransfer(s)
		space := s.head.Space
		gone := &head{Removed: true, Generation: s.head.Generation}
		if err := h.state.Commit(gone.write(s.id)); err != nil {
			return fmt.Errorf("removing the replica of group %s: %w", s.id, err)
		}
		s.head = gone
		s.refusal.Store(nil)
		h.cleanUp(func() error { return h.deleteSpace(space) })
	}
	return h.logs.Remove(uint64(s.id)) // not in the background: a later seat uses the same keys
}

func (h *Host) start(s *slot, campaign bool) error {
	g, err := startGroup(h, s.id, s.head, campaign)
	if fault.CodeOf(err) == fault.Corrupt && h.Damage() == nil {
		h.config.Log.Error("a replica is damaged", "group", s.id, "error", err)
		h.noteDamage(s, err)
		return nil
	}
	if err != nil {
		return err
	}
	s.refusal.Store(nil)
	s.group.Store(g)
	h.started.Notify()
	return nil
}

// halt stops the slot's replica, if it runs, and keeps its data.
func (h *Host) halt(s *slot) {
	if g := s.group.Swap(nil); g != nil {
		g.close()
		s.head = g.fsm.saved.Load()
		if cause := g.damage.Load(); cause != nil {
			h.noteDamage(s, *cause)
		}
	}
}

// fail stops a replica that cannot go on. The group carries on with its other replicas.
func (h *Host) fail(g *Group, cause error) {
	g.fsm.failed.Store(true)
	h.background(func() {
		_ = h.change(g.id, func(s *slot) error { // a closing host stops it anyway
			if s.group.Load() == g {
				h.config.Log.Error("stopped a replica", "group", g.id, "error", cause)
				h.halt(s)
			}
			return nil
		})
	})
}
