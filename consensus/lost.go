package consensus

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
)

// A replica is lost if its group counts on it, and the node has nothing to start it from: its head is damaged, or
// is a tombstone. It is listed as damaged, so that the group takes its seat out and gives the node a new one.
//
// A damaged head does not even tell which seat the replica had. So it counts as a tombstone for every seat, until
// LimitGenerations says which ones are too new to have been it.

const unknownGeneration = math.MaxUint64

var errUnknownSeat = errors.New("the replica's head is damaged, and its seat is not known yet")

// damagedHead returns what stands in for a head that cannot be read. What is on disk stays as it is.
func damagedHead(cause error) *head {
	return &head{Removed: true, Generation: unknownGeneration, damage: fmt.Errorf("reading its head: %w", cause)}
}

// LimitGenerations says that no seat that the node had before its start is of a generation above limit.
func (h *Host) LimitGenerations(limit uint64) {
	h.mu.RLock()
	slots := slices.Collect(maps.Values(h.slots))
	h.mu.RUnlock()
	for _, s := range slots {
		if !s.tombstone.Load() {
			continue
		}
		s.mu.Lock()
		if s.head != nil && s.head.damage != nil {
			s.head.Generation = min(s.head.Generation, limit)
		}
		s.mu.Unlock()
	}
}

// MarkLost says that a group counts on this node. If the node has only a tombstone of it, Damaged then lists it.
func (h *Host) MarkLost(id GroupID) {
	_ = h.change(id, func(s *slot) error { // a closing host repairs nothing
		if s.head == nil || s.holdsReplica() || s.foundDamaged() || s.halted.Load() != nil {
			return nil
		}
		h.reportDamage(s, errors.New("it was deleted before the catalog listed it"))
		return nil
	})
}
