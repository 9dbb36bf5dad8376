package directory

import (
	"cmp"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/directory/ids"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/rtrees"
)

// This file has what internal/node/salvage needs to read a stopped replica.

// OpenRemains is Open for a machine that will never serve. It leaves damaged pages out of the outbox, and then
// returns the machine along with the first damage.
func OpenRemains(records *store.Space, record []byte, cache *ids.Cache) (m *Machine, damage error) {
	r, err := wire.Unseal[root]("a directory range", formatVersion, record)
	if err != nil {
		return nil, err
	}
	first := r.OutboxFrom
	r.OutboxFrom = r.OutboxEnd
	m, err = Open(records, wire.Seal(formatVersion, r), cache, func() {})
	if err != nil {
		return nil, err
	}
	for n := first; n < r.OutboxEnd; n++ {
		onePage := root{OutboxFrom: n, OutboxEnd: n + 1}
		changes, err := onePage.readOutbox(records)
		m.outbox = append(m.outbox, changes...)
		damage = cmp.Or(damage, err)
	}
	return m, damage
}

// A Listing names the ids of an interval of hashes, as they were after the change Seq.
type Listing struct {
	Hashes Span
	Seq    uint64
}

// Listings returns what the range has all the ids of: its own hashes, and those of a child that it has not released.
func (m *Machine) Listings() []Listing {
	m.mu.RLock()
	defer m.mu.RUnlock()
	listings := []Listing{{m.state.Hashes, m.state.Seq}}
	if child := m.unreleased(); child != nil {
		listings = append(listings, Listing{child.Hashes, child.Seq})
	}
	return listings
}

// EachID calls fn for each id of a listing, in the order of their hashes.
func (m *Machine) EachID(l Listing, fn func(id string, version uint64, box rtrees.Box) error) error {
	table := m.ids.Snapshot()
	defer table.Release()
	return table.Each(l.Hashes.First, l.Hashes.Last, func(id, value []byte) error {
		e, err := entryOf(value, new(wire.Reader))
		if err != nil {
			return err
		}
		return fn(string(id), e.version, e.box)
	})
}
