package consensus

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store"
)

// A removed replica leaves a tombstone: a head that keeps Create and Join from giving the node the same seat
// again, with its vote and its log forgotten. Only the caller can know when no such call will come any more.
// internal/node/reconcile_forget.go has the argument.

// horizonVersion covers the record of the horizon.
const horizonVersion = 1

var horizonKey = store.Key('f')

// Tombstones returns the groups of which the host has only a tombstone, or only a damaged head.
func (h *Host) Tombstones() []GroupID {
	h.mu.RLock()
	defer h.mu.RUnlock()
	var ids []GroupID
	for id, s := range h.slots {
		if s.tombstone.Load() {
			ids = append(ids, id)
		}
	}
	return ids
}

// Forget deletes the tombstones of groups, and passes over those that have a replica. Create and Join then take
// them for new, so the caller must never again ask for a seat that the node has had in them.
//
// The version is that of the catalog from which the caller knows this. It is stored first, as the Horizon.
func (h *Host) Forget(version uint64, ids []GroupID) error {
	var slots []*slot
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) { // in one order, so that 2 calls cannot deadlock
		s := h.lockSlot(id)
		if s.head == nil || s.holdsReplica() {
			h.unlockSlot(s)
			continue
		}
		defer h.unlockSlot(s)
		slots = append(slots, s)
	}
	if h.ctx.Err() != nil {
		return errStopping
	}
	if len(slots) == 0 {
		return nil
	}
	if err := h.raiseHorizon(version); err != nil {
		return fmt.Errorf("storing the horizon: %w", err)
	}
	if err := h.deleteTombstones(slots); err != nil {
		return fmt.Errorf("deleting tombstones: %w", err)
	}
	for _, s := range slots {
		s.head = nil
		s.refusal.Store(nil)
		s.forgetFailures()
	}
	return nil
}

func (h *Host) deleteTombstones(slots []*slot) error {
	batch := h.state.NewBatch()
	for _, s := range slots {
		if err := h.logs.Remove(uint64(s.id)); err != nil { // first, or a later seat could find this one's log
			return err
		}
		if err := batch.Add(store.Write{Key: headKey(s.id)}); err != nil {
			return err
		}
	}
	return batch.Commit()
}

// Horizon returns the highest version that Forget was given, also before a restart, or 0. An older catalog may
// list seats whose tombstones are gone.
func (h *Host) Horizon() uint64 { return h.horizon.Load() }

func (h *Host) raiseHorizon(version uint64) error {
	h.raising.Lock()
	defer h.raising.Unlock()
	if version <= h.horizon.Load() {
		return nil
	}
	if err := h.state.Commit(store.Write{Key: horizonKey, Value: wire.Seal(horizonVersion, &version)}); err != nil {
		return err
	}
	h.horizon.Store(version)
	return nil
}

func readHorizon(db *store.DB) (uint64, error) {
	record, err := db.Get(horizonKey)
	if errors.Is(err, store.ErrNotFound) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	version, err := wire.Unseal[uint64]("the horizon", horizonVersion, record)
	if err != nil {
		return 0, err
	}
	return *version, nil
}

// forgetMembersTicks is how often the host drops what it knows of members that share no group with it.
const forgetMembersTicks = 60

// forgetMembers drops the records of peers and followers that no group lists. They are made anew on demand.
func (h *Host) forgetMembers() {
	members := map[string]bool{}
	for _, g := range h.Groups() {
		voters, learners := g.Seats()
		seats := slices.Concat(voters, learners)
		for _, seat := range seats {
			members[seat.Member] = true
		}
		g.transport.followers.keepOnly(seats)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	maps.DeleteFunc(h.peers, func(member string, _ *peer) bool { return !members[member] })
}

func (f *followers) keepOnly(seats []Seat) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for id := range f.byID {
		if !slices.Contains(seats, seatOf(id)) {
			delete(f.byID, id)
		}
	}
}
