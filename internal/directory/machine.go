// Package directory is the state machine that knows where each id of a collection lies. A write
// commits here first, together with the change that its shards must then be sent.
// internal/router/write.go describes the whole path of a write.
package directory

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/directory/ids"
	"github.com/orthant-db/orthant/internal/model/audit"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/rtrees"
)

// Kind marks a directory range's group on disk.
const Kind consensus.Kind = 2

// formatVersion covers commands, the root record and the records under it.
const formatVersion = 1

// minBulk is the fewest items in a write that suggest a bulk load.
const minBulk = 64

// Hash places an id in a range. It is part of the stored format.
func Hash(id string) uint64 { return ids.Hash(id) }

// A Machine is one replica of one range.
type Machine struct {
	records *store.Space
	onSplit func()

	mu      sync.RWMutex
	state   root
	ids     *ids.Table
	outbox  []*change.Change // not known to be committed by their shards, in order
	audits  audit.Shelf[*Snapshot]
	scratch []byte
}

// Collection returns the id of the range's collection.
func (m *Machine) Collection() uint64 { return m.state.Collection }

// Apply implements consensus.Machine.
func (m *Machine) Apply(data []byte) ([]byte, error) {
	cmd, err := wire.Unseal[command]("a directory command", formatVersion, data)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if cmd.Delivered != nil {
		m.forget(cmd.Delivered)
	}
	switch {
	case cmd.Write != nil:
		outcome, err := m.writeOnce(cmd.Write)
		return wire.Append(nil, &outcome), err
	case cmd.Split != nil:
		m.split(*cmd.Split)
	case cmd.Release != 0:
		if child := m.unreleased(); child != nil && child.ID == cmd.Release {
			m.state.Keeps = m.state.Hashes.Last
		}
	case cmd.Audit != 0:
		return wire.Append(nil, m.audit(cmd.Audit)), nil
	}
	return nil, nil
}

// writeOnce applies a write, unless it is a repeat, which gets the outcome of the first.
func (m *Machine) writeOnce(w *Write) (Outcome, error) {
	if outcome, seen := m.state.Sessions.recall(w); seen && !failpoint.RetryTwice.Planted() {
		return outcome, nil
	}
	changes, err := w.changes()
	if err != nil {
		return Outcome{}, err
	}
	for i := range changes {
		if !m.state.Hashes.Holds(Hash(changes[i].To.ID)) {
			return Outcome{Status: Elsewhere, Children: m.state.Children}, nil // for good, so there is nothing to remember
		}
	}
	outcome, err := m.write(w, changes)
	m.state.Sessions.remember(w, outcome)
	return outcome, err
}

// write completes the changes of a write, and puts them in the outbox.
func (m *Machine) write(w *Write, changes []change.Change) (Outcome, error) {
	first := m.state.Seq + 1
	var boxes wire.Reader // one for all, which then share allocations
	for i := range changes {
		if i%ids.WarmBatch == 0 && len(changes) > 1 {
			m.warm(changes[i:min(i+ids.WarmBatch, len(changes))])
		}
		c := &changes[i]
		it := &c.To
		old, err := m.entry(it.ID, &boxes)
		if err != nil {
			return Outcome{}, fmt.Errorf("looking up %q in the directory: %w", it.ID, err)
		}
		c.Seq = m.state.Seq + 1
		c.From = old.box
		c.Prior = old.version
		c.BoundsVersion = w.BoundsVersion
		c.Bulk = len(changes) >= minBulk
		switch {
		case !w.If.Holds(old.version):
			return Outcome{Status: Refused}, nil
		case !c.Places() && !c.Removes():
			return Outcome{Status: Missing}, nil
		}
		m.scratch = m.scratch[:0] // an empty value deletes the id
		if c.Places() {
			m.scratch = entry{c.Seq, it.Box}.append(m.scratch)
			m.state.Count++
			object.SetVersion(it.Data, c.Seq)
		}
		if c.Removes() {
			m.state.Count--
		}
		m.ids.Set(it.ID, m.scratch)
		m.state.Seq = c.Seq
		m.outbox = append(m.outbox, c)
	}
	return Outcome{Status: Written, Span: Span{first, m.state.Seq}}, nil
}

func (m *Machine) warm(changes []change.Change) {
	var hashes [ids.WarmBatch]uint64
	for i := range changes {
		hashes[i] = Hash(changes[i].To.ID)
	}
	m.ids.Warm(hashes[:len(changes)])
}

// forget takes the changes of the spans, which rise, out of the outbox.
func (m *Machine) forget(delivered []Span) {
	if len(delivered) == 0 {
		return
	}
	// The changes after the last span are only moved, not looked at.
	end, found := m.position(delivered[len(delivered)-1].Last)
	if found {
		end++
	}
	kept := slices.DeleteFunc(m.outbox[:end], func(c *change.Change) bool {
		for len(delivered) > 0 && delivered[0].Last < c.Seq {
			delivered = delivered[1:]
		}
		return len(delivered) > 0 && delivered[0].First <= c.Seq
	})
	m.outbox = slices.Delete(m.outbox, len(kept), end)
	if len(m.outbox) == 0 {
		m.outbox = nil
	}
}

// position returns where in the outbox the change seq is, or would be.
func (m *Machine) position(seq uint64) (int, bool) {
	return slices.BinarySearchFunc(m.outbox, seq, func(c *change.Change, seq uint64) int { return cmp.Compare(c.Seq, seq) })
}

// Outbox returns the undelivered changes after a number, which are never altered, and the number of the last change made.
func (m *Machine) Outbox(after uint64) ([]*change.Change, uint64) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	i, _ := m.position(after + 1)
	return slices.Clone(m.outbox[i:]), m.state.Seq
}

// A Location says where an object is. Version is 0 if there is none.
type Location struct {
	Version uint64     `msgpack:"version"`
	Box     rtrees.Box `msgpack:"box"`
	// Item is the packed object, if its shard may not have it yet.
	Item []byte `msgpack:"item,omitempty"`
	// Children, if any, are the ranges to ask instead.
	Children []Child `msgpack:"children,omitempty"`
}

// Locate looks an id up.
func (m *Machine) Locate(id string) (*Location, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if !m.state.Hashes.Holds(Hash(id)) {
		return &Location{Children: m.state.Children}, nil
	}
	e, err := m.entry(id, new(wire.Reader))
	if err != nil {
		return nil, err
	}
	at := &Location{Version: e.version, Box: e.box}
	if i, pending := m.position(e.version); pending {
		at.Item = wire.AppendItem(nil, m.outbox[i].To)
	}
	return at, nil
}

// Dirty implements consensus.Machine.
func (m *Machine) Dirty() int64 { return m.ids.Dirty() }

// Laden implements consensus.Machine.
func (m *Machine) Laden() bool { return false }
