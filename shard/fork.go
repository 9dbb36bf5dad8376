package shard

import (
	"slices"

	"github.com/orthant-db/orthant/internal/model/change"
)

// A Fork is a shard's committed state with more deliveries applied, for queries alone. It is never
// checkpointed, and changes nothing of the machine. One goroutine at a time may use it.
type Fork struct {
	base *View
	objects
	view *View // nil if a delivery has been applied since it was made
}

// Fork returns a fork of the present state, which must be released.
func (m *Machine) Fork() (*Fork, error) {
	base := m.View()
	if err := base.CatchUp(); err != nil {
		base.Release()
		return nil, err
	}
	tracks := slices.Clone(base.tracks)
	for i := range tracks {
		// The room after the effects is for the machine to append to.
		tracks[i].effects = slices.Clip(tracks[i].effects)
	}
	f := &Fork{base: base}
	f.objects = objects{tree: base.Tree.Fork(), tracks: tracks, format: base.format, keepsHistory: true, writes: base.writes, bytes: base.bytes}
	return f, nil
}

// Outdated reports whether the machine has moved on from the state that was forked.
func (f *Fork) Outdated() bool {
	m := f.base.machine
	m.viewMu.Lock()
	defer m.viewMu.Unlock()
	return m.view.serial != f.base.serial
}

// Apply applies a delivery as the machine would. After an error the fork is of no more use.
func (f *Fork) Apply(d Delivery) error {
	if f.base.heirs != nil || f.base.vacant {
		return nil
	}
	f.view = nil
	region := f.base.Identity().Shard.Region
	return f.eachNew(d, func(t *track, c *change.Change) error { return f.apply(t, region, c) })
}

// View returns the fork's present state, which must be released. It outlasts the fork.
func (f *Fork) View() *View {
	if f.view == nil {
		f.view = new(*f.base)
		f.view.Tree = f.tree.Snapshot()
		f.view.tracks = slices.Clone(f.tracks)
		f.view.writes = f.writes
		f.view.bytes = f.bytes
	}
	return f.view.Retain()
}

// Release lets the pages that only this fork reaches be deleted.
func (f *Fork) Release() { f.base.Release() }
