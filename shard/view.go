package shard

import (
	"sync"
	"weak"

	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// A View is a shard's state at one instant. Later writes neither change it nor wait for it.
type View struct {
	// Tree lacks the latest changes if the view has a backlog.
	Tree *rtrees.Snapshot

	machine  *Machine
	serial   uint64 // counts the states that the machine has published
	format   byte
	tracks   []track
	open     []uint64
	heirs    []Heir
	backlog  *backlog // nil if it is empty
	caughtUp *caughtUp
	vacant   bool
	writes   int64
	bytes    int64
	era      uint64 // in which the view is counted as a reader of pages
}

// caughtUp is the tree that CatchUp made, shared by the views of one state while any uses it.
type caughtUp struct {
	mu   sync.Mutex
	tree weak.Pointer[rtrees.Snapshot]
}

// View returns the present state, which must be released.
func (m *Machine) View() *View {
	// The reader is counted first: a later era might not protect the pages of the view.
	era := m.pages.addReader()
	m.viewMu.Lock()
	view := m.view
	m.viewMu.Unlock()
	view.era = era
	return &view
}

// Retain returns the same state with a life of its own, which must be released too.
func (v *View) Retain() *View {
	v.machine.pages.addReaderIn(v.era)
	return new(*v)
}

// Identity returns what the shard is.
func (v *View) Identity() *Identity { return &v.machine.identity }

// Release lets the pages that only this view reaches be deleted.
func (v *View) Release() { v.machine.pages.removeReader(v.era) }

// Heirs returns the shards that have replaced this one, if any have. Its tree is then out of date.
func (v *View) Heirs() []partition.Shard {
	var shards []partition.Shard
	for _, h := range v.heirs {
		shards = append(shards, h.Shard)
	}
	return shards
}

// HasBacklog reports whether a bulk load has changes that the tree lacks. The command PackBacklog puts them in.
func (v *View) HasBacklog() bool { return v.backlog != nil }

// CatchUp packs the backlog into a scratch tree for this view alone. Unlike PackBacklog, it needs no quorum.
func (v *View) CatchUp() error {
	if !v.HasBacklog() {
		return nil
	}
	v.caughtUp.mu.Lock()
	defer v.caughtUp.mu.Unlock()
	tree := v.caughtUp.tree.Value()
	if tree == nil {
		scratch := &objects{tree: v.Tree.Fork(), format: v.format}
		if err := v.backlog.into(scratch, v.Identity().Shard.Region, v.machine.pages); err != nil {
			return err
		}
		tree = scratch.tree.Snapshot()
		v.caughtUp.tree = weak.Make(tree)
	}
	v.Tree = tree
	v.backlog = nil
	return nil
}

// Count returns the number of objects.
func (v *View) Count() int64 {
	count := v.Tree.Summary().Count
	if v.HasBacklog() {
		count += v.backlog.Entered - v.backlog.Left
	}
	return count
}

// Bound returns a bound of the objects, and whether it is the tightest.
func (v *View) Bound() (partition.Bound, bool) {
	bound := partition.BoundOfSummary(v.Tree.Summary())
	if v.HasBacklog() {
		return bound.Union(v.backlog.Bound), v.backlog.Left == 0
	}
	return bound, true
}

// dataBytes returns the size of the objects' data, counting those that the backlog removes.
func (v *View) dataBytes() int64 {
	if v.HasBacklog() {
		return v.bytes + v.backlog.Bytes
	}
	return v.bytes
}

func (v *View) items() ([]rtrees.Item, error) {
	if v.HasBacklog() {
		return v.backlog.items(v.Tree, v.Identity().Shard.Region, v.machine.pages)
	}
	return v.Tree.Items()
}
