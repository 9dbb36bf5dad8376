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
)

// Kind marks a shard's group on disk.
const Kind consensus.Kind = 3

// The formats of commands and of the root record. Pages have a version of their own.
const (
	// firstFormat has every command but the batch.
	firstFormat = 1
	// batchFormat adds the batch, and the open ranges. A shard's root record takes it on with the first batch.
	batchFormat = 2
)

// refused is the result of a command that the shard's state does not allow.
var refused = []byte("refused")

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

	mu sync.Mutex // orders Apply with the leader's housekeeping
	objects
	backlog backlog
	spent   []uint64 // stored chunks that were packed into the tree since the last checkpoint
	open    []uint64 // see View.OpenRanges
	heirs   []Heir
	vacant  bool
	serial  uint64 // of the last view

	viewMu sync.Mutex
	view   View
}

// Identity returns what the shard is.
func (m *Machine) Identity() *Identity { return &m.identity }

// Apply implements consensus.Machine.
func (m *Machine) Apply(data []byte) ([]byte, error) {
	body, err := wire.Versioned("a shard command", batchFormat, data)
	if err != nil {
		return nil, err
	}
	if data[0] == batchFormat {
		return m.applyBatch(body)
	}
	cmd, err := wire.Decode[command](body)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	freezes := cmd.FreezeForMerge != nil || cmd.Split != nil
	switch {
	case cmd.Audit != 0:
		m.audits.Put(cmd.Audit, m.View())
	case m.dropsInSilence():
		return nil, nil
	case m.heirs != nil || m.vacant != (cmd.Fill != nil):
		// A frozen shard takes nothing, a vacant one takes only Fill, and no other takes Fill.
		return refused, nil
	case freezes && len(m.open) > 0:
		// The heirs would lack the changes that have a receipt and are not committed.
		return refused, nil
	case cmd.Fill != nil:
		err = m.fill(cmd.Fill)
	case cmd.FreezeForMerge != nil:
		m.heirs = []Heir{{Shard: *cmd.FreezeForMerge}}
	case cmd.Split != nil:
		defer m.onSplit()
		err = m.split(cmd.Split)
	default:
		err = m.deliver([]Delivery{{Range: cmd.Range, Changes: cmd.Changes}}, cmd.Defer)
	}
	if err == nil {
		m.publish()
	}
	return nil, err
}

// dropsInSilence reports whether the planted bug makes a frozen shard pretend to apply a command.
func (m *Machine) dropsInSilence() bool { return m.heirs != nil && failpoint.SplitDrops.Planted() }

// deliver applies deliveries to the tree, or to the backlog if they are deferred.
func (m *Machine) deliver(deliveries []Delivery, deferred bool) error {
	// Updates of existing objects would grow a backlog without ever crowding the shard.
	full := m.backlog.Left >= int64(m.identity.Definition.ShardObjects) || m.backlog.Bytes >= maxBacklogBytes
	if !deferred || full {
		if err := m.packBacklog(); err != nil {
			return fmt.Errorf("packing the backlog: %w", err)
		}
	}
	region := m.identity.Shard.Region
	var entered partition.Hull
	take := func(t *track, c *change.Change) error {
		if !deferred {
			return m.apply(t, region, c)
		}
		m.backlog.add(c, region, &entered)
		m.record(t, effect{seq: c.Seq, crossing: c.Crosses(region)}, false)
		return nil
	}
	for _, d := range deliveries {
		if err := m.eachNew(d, take); err != nil {
			return err
		}
	}
	m.backlog.Bound = m.backlog.Bound.Union(entered.Bound)
	return nil
}

func (m *Machine) packBacklog() error {
	b := &m.backlog
	if b.empty() {
		return nil
	}
	if err := b.into(&m.objects, m.identity.Shard.Region, m.pages); err != nil {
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
	m.serial++
	view := View{
		Tree: m.tree.Snapshot(), machine: m, serial: m.serial, format: m.format, tracks: slices.Clone(m.tracks), open: m.open,
		heirs: m.heirs, vacant: m.vacant, writes: m.writes, bytes: m.bytes,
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
