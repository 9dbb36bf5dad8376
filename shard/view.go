package shard

import (
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// A View is a shard's state at one instant. Later writes neither change it nor wait for it.
type View struct {
	Tree *rtrees.Snapshot

	machine *Machine
	tracks  []track
	heirs   []Heir
	writes  int64
	bytes   int64
	lease   uint64
}

// View returns the present state, which must be released.
func (m *Machine) View() *View {
	// The lease comes first: one taken later might not cover the pages of the view.
	lease := m.pages.lease()
	m.viewMu.Lock()
	view := m.view
	m.viewMu.Unlock()
	view.lease = lease
	return &view
}

// Retain returns the same state with a life of its own, which must be released too.
func (v *View) Retain() *View {
	v.machine.pages.extend(v.lease)
	return new(*v)
}

// Identity returns what the shard is.
func (v *View) Identity() *Identity { return &v.machine.identity }

// Release lets the pages that only this view reaches be deleted.
func (v *View) Release() { v.machine.pages.release(v.lease) }

// Heirs returns the shards that have replaced this one, if it has split. Its tree is then out of date.
func (v *View) Heirs() []partition.Shard {
	var shards []partition.Shard
	for _, h := range v.heirs {
		shards = append(shards, h.Shard)
	}
	return shards
}
