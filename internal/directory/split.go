package directory

import (
	"slices"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wire"
)

// This file has how a directory range splits. A shard splits in another way, which
// internal/node/reshape/split.go describes.

// A Child is a range that took the upper half of another's hashes. The parent lives on with the lower
// half, so its sessions still know every write that it took, and no range ever leaves a change.Cut.
type Child struct {
	ID       uint64   `msgpack:"id"`
	Hashes   Span     `msgpack:"hashes"`
	Replicas []string `msgpack:"replicas"`
	// Leader is the replica that stands for election at once.
	Leader string `msgpack:"leader"`
	// Seq is the parent's at the split. The child counts on from it, so versions keep growing.
	Seq uint64 `msgpack:"seq"`
}

// EncodeSplit returns the command that takes the changes up to delivered out of the outbox and, if that
// leaves it empty, gives half of the range to a child, which needs an id, replicas and a leader. If a
// change were left in the outbox, the child's next change of that object could overtake it.
func EncodeSplit(child Child, delivered uint64) []byte {
	return wire.Seal(formatVersion, &command{Delivered: []Span{{1, delivered}}, Split: &child})
}

// EncodeRelease returns the command that lets a range forget a child's ids.
func EncodeRelease(child uint64) []byte { return wire.Seal(formatVersion, &command{Release: child}) }

func (m *Machine) split(child Child) {
	hashes := &m.state.Hashes
	if len(m.outbox) > 0 || m.state.Keeps > hashes.Last || hashes.First == hashes.Last {
		return
	}
	middle := hashes.First + (hashes.Last-hashes.First)/2
	child.Hashes = Span{middle + 1, hashes.Last}
	child.Seq = m.state.Seq
	hashes.Last = middle
	m.state.Children = append(slices.Clone(m.state.Children), child)
	m.state.Count /= 2
	m.onSplit()
}

// Count returns about how many ids the range has.
func (m *Machine) Count() int64 {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.Count
}

// Children returns the ranges that this one has split off, the oldest first.
func (m *Machine) Children() []Child {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.Children
}

// Unreleased returns the child whose ids the range still keeps, or nil.
func (m *Machine) Unreleased() *Child {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.unreleased()
}

func (m *Machine) unreleased() *Child {
	if m.state.Keeps == m.state.Hashes.Last {
		return nil
	}
	return &m.state.Children[len(m.state.Children)-1]
}

// SeedChild passes the first state of the unreleased child, if there is one and wanted says so, to
// create. The parent never changes those ids again, so every replica makes the same at any time.
func (m *Machine) SeedChild(wanted func(*Child) bool, create func(consensus.GroupID, consensus.Seed) error) error {
	m.mu.RLock()
	child := m.unreleased()
	if child == nil || !wanted(child) {
		m.mu.RUnlock()
		return nil
	}
	table := m.ids.Snapshot()
	m.mu.RUnlock()
	defer table.Release()
	write := func(w *consensus.Writer) ([]byte, error) {
		stored, count, err := table.Copy(child.Hashes.First, child.Hashes.Last, w.Add)
		state := &root{Collection: m.Collection(), Hashes: child.Hashes, Keeps: child.Hashes.Last, Seq: child.Seq, Count: int64(count), IDs: stored}
		return wire.Seal(formatVersion, state), err
	}
	failpoint.RangeUnseeded.Reach()
	return create(consensus.GroupID(child.ID), consensus.Seed{Kind: Kind, Voters: child.Replicas, First: child.Leader, Write: write})
}
