// Package shard is the state machine of one spatial shard: a tree whose pages are stored in Badger
// and loaded on demand, the marks that make deliveries repeatable, and the split.
//
// The package serves Orthant's own programs; its types lean on internal packages.
package shard

import (
	"slices"
	"sync"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/change"
	"github.com/orthant-db/orthant/internal/failpoint"
	"github.com/orthant-db/orthant/internal/object"
	"github.com/orthant-db/orthant/internal/schema"
	"github.com/orthant-db/orthant/internal/wire"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// Kind marks a shard's group on disk.
const Kind consensus.Kind = 3

// formatVersion covers commands and the root record. Pages have a version of their own.
const formatVersion = 1

// An Identity is what a shard is born with and never changes.
type Identity struct {
	Collection uint64            `msgpack:"collection"`
	Definition schema.Definition `msgpack:"definition"`
	Shard      partition.Shard   `msgpack:"shard"`
}

// A Machine is one replica of one shard.
type Machine struct {
	identity Identity
	pages    *pages
	onSplit  func()
	crowded  chan struct{}

	mu        sync.Mutex // orders Apply with the leader's housekeeping
	tree      *rtrees.Tree
	tracks    []track
	heirs     []Heir
	remembers bool
	writes    int64
	bytes     int64 // of the objects' data

	viewMu sync.Mutex
	view   View
}

type command struct {
	// Changes come from the directory range Range, in order, with none for this region left out.
	Range   uint64 `msgpack:"r,omitempty"`
	Changes []byte `msgpack:"c,omitempty"`
	Split   []Heir `msgpack:"split,omitempty"`
}

// Delivery returns the command that applies packed changes. Its result is empty, unless the shard
// had split before and applied nothing.
func Delivery(from uint64, changes []byte) []byte {
	return wire.Seal(formatVersion, &command{Range: from, Changes: changes})
}

// Identity returns what the shard is.
func (m *Machine) Identity() *Identity { return &m.identity }

// Apply implements consensus.Machine.
func (m *Machine) Apply(data []byte) ([]byte, error) {
	cmd, err := wire.Unseal[command]("a shard command", formatVersion, data)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.heirs != nil && failpoint.SplitDrops.Planted():
		return nil, nil
	case m.heirs != nil:
		return []byte("split"), nil
	case cmd.Split != nil:
		defer m.onSplit()
		err = m.split(cmd.Split)
	default:
		err = m.deliver(cmd.Range, cmd.Changes)
	}
	if err == nil {
		m.publish()
	}
	return nil, err
}

func (m *Machine) deliver(from uint64, changes []byte) error {
	i := slices.IndexFunc(m.tracks, func(t track) bool { return t.Range == from })
	if i < 0 {
		i, m.tracks = len(m.tracks), append(m.tracks, track{mark: mark{Range: from}})
	}
	t, region := &m.tracks[i], m.identity.Shard.Region
	for r := wire.NewReader(changes); r.More(); {
		c := change.Read(r)
		if err := r.Err(); err != nil {
			return err
		}
		if c.Seq <= t.Applied {
			continue
		}
		s := step{seq: c.Seq, crossing: c.Crosses(region)}
		if c.Leaves(region) && (!failpoint.CrossingStays.Planted() || !s.crossing) {
			old, found, err := m.tree.Delete(c.To.ID, c.From)
			if err != nil {
				return err
			}
			if found {
				s.before, m.bytes = &old, m.bytes-int64(len(old.Data))
			}
		}
		if c.Enters(region) {
			placed := c.To
			placed.Data = object.Stamp(placed.Data, c.Seq)
			if err := m.tree.Insert(placed); err != nil {
				return err
			}
			s.after, m.bytes = &placed, m.bytes+int64(len(placed.Data))
		}
		if t.record(s, m.remembers); s.crossing {
			failpoint.CrossingHalf.Reach()
		}
		m.writes++
	}
	return nil
}

// publish shows the present state to readers.
func (m *Machine) publish() {
	view := View{Tree: m.tree.Snapshot(), machine: m, tracks: slices.Clone(m.tracks), heirs: m.heirs, writes: m.writes, bytes: m.bytes}
	m.viewMu.Lock()
	m.view = view
	m.viewMu.Unlock()
	if m.heirs != nil || view.count() > view.limit() {
		select {
		case m.crowded <- struct{}{}:
		default:
		}
	}
}

// Dirty implements consensus.Machine.
func (m *Machine) Dirty() (int64, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.tree.Dirty(), false
}
