// Package shard is the state machine of one spatial shard: a tree whose pages are stored in Badger
// and loaded on demand, the marks that make deliveries repeatable, splits and merges.
//
// The package serves Orthant's own programs; its types lean on internal packages.
package shard

import (
	"fmt"
	"slices"
	"sync"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/audit"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// Kind marks a shard's group on disk.
const Kind consensus.Kind = 3

// formatVersion covers commands and the root record. Pages have a version of their own.
const formatVersion = 1

// An Identity is what a shard is created with. It never changes.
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
	audits   audit.Shelf[*View]

	read   timedFlag // the tree was wanted lately
	loaded timedFlag // a bulk delivery came lately
	late   timedFlag // a query lately needed more than the short history

	mu           sync.Mutex // orders Apply with the leader's housekeeping
	tree         *rtrees.Tree
	backlog      backlog
	spent        []uint64 // stored chunks that were packed into the tree since the last checkpoint
	tracks       []track
	heirs        []Heir
	vacant       bool
	keepsHistory bool
	writes       int64
	bytes        int64 // of the data in the tree

	viewMu sync.Mutex
	view   View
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
	case cmd.Audit != 0:
		m.audits.Put(cmd.Audit, m.View())
	case m.heirs != nil && failpoint.SplitDrops.Planted():
		return nil, nil
	case m.heirs != nil || m.vacant != (cmd.Fill != nil):
		// A frozen shard takes nothing, a vacant one takes only Fill, and no other takes Fill.
		return []byte("refused"), nil
	case cmd.Fill != nil:
		err = m.fill(cmd.Fill)
	case cmd.FreezeForMerge != nil:
		m.heirs = []Heir{{Shard: *cmd.FreezeForMerge}}
	case cmd.Split != nil:
		defer m.onSplit()
		err = m.split(cmd.Split)
	default:
		err = m.deliver(cmd)
	}
	if err == nil {
		m.publish()
	}
	return nil, err
}

func (m *Machine) deliver(cmd *command) error {
	// Updates of existing objects would grow a backlog without ever crowding the shard.
	full := m.backlog.Left >= int64(m.identity.Definition.ShardObjects) || m.backlog.Bytes >= maxBacklogBytes
	if !cmd.Defer || full {
		if err := m.packBacklog(); err != nil {
			return fmt.Errorf("packing the backlog: %w", err)
		}
		if len(cmd.Changes) == 0 {
			return nil
		}
	}
	t := m.trackOf(cmd.Range)
	region := m.identity.Shard.Region
	var entered partition.Hull
	defer func() { m.backlog.Bound = m.backlog.Bound.Union(entered.Bound) }()
	return eachChange(cmd.Changes, func(c *change.Change) (err error) {
		if c.Seq <= t.Applied { // a repeat
			return nil
		}
		var e effect
		if cmd.Defer {
			m.backlog.add(c, region, &entered)
		} else {
			e, err = edit(m.tree, region, c)
			if err != nil {
				return fmt.Errorf("applying change %d of range %016x: %w", c.Seq, cmd.Range, err)
			}
		}
		e.seq = c.Seq
		e.crossing = c.Crosses(region)
		t.record(e, m.keepsHistory && !cmd.Defer)
		if e.crossing {
			failpoint.CrossingHalf.Reach()
		}
		m.bytes += e.growth()
		m.writes++
		return nil
	})
}

// trackOf returns the track of a range, which it adds at the range's first delivery.
func (m *Machine) trackOf(rangeID uint64) *track {
	i := slices.IndexFunc(m.tracks, func(t track) bool { return t.Range == rangeID })
	if i < 0 {
		i = len(m.tracks)
		m.tracks = append(m.tracks, track{mark: mark{Range: rangeID}})
	}
	return &m.tracks[i]
}

// edit applies a change to a region's tree, and returns the objects before and after.
func edit(tree *rtrees.Tree, region partition.Region, c *change.Change) (e effect, err error) {
	if c.Leaves(region) && (!failpoint.CrossingStays.Planted() || !c.Crosses(region)) {
		old, found, err := tree.Delete(c.To.ID, c.From)
		if err != nil {
			return e, err
		}
		if found {
			e.before = &old
		}
	}
	if c.Enters(region) {
		e.after = new(c.To)
		err = tree.Insert(c.To)
	}
	return e, err
}

func (m *Machine) packBacklog() (err error) {
	b := &m.backlog
	if b.empty() {
		return nil
	}
	if m.bytes, err = b.into(m.tree, m.bytes, m.identity.Shard.Region, m.pages); err != nil {
		return err
	}
	for n := b.First; n < b.End; n++ {
		m.spent = append(m.spent, n)
	}
	*b = backlog{backlogState: backlogState{First: b.End, End: b.End}}
	return nil
}

// publish shows the present state to readers.
func (m *Machine) publish() {
	view := View{
		Tree: m.tree.Snapshot(), machine: m, tracks: slices.Clone(m.tracks), heirs: m.heirs, vacant: m.vacant, writes: m.writes, bytes: m.bytes,
	}
	if !m.backlog.empty() {
		view.backlog = new(m.backlog)
		view.caughtUp = new(caughtUp)
	}
	m.viewMu.Lock()
	m.view = view
	m.viewMu.Unlock()
	if m.heirs != nil || view.Crowded() {
		select {
		case m.crowded <- struct{}{}:
		default:
		}
	}
}

// Dirty implements consensus.Machine.
func (m *Machine) Dirty() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.tree.Dirty() + m.backlog.dirty()
}

// Laden implements consensus.Machine: any command may pack the backlog into the tree.
func (m *Machine) Laden() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return !m.backlog.empty()
}
