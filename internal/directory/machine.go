// Package directory is the state machine that knows where each id of a collection lies. A write
// commits here first, together with the change that its shards must then be sent.
package directory

import (
	"cmp"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/change"
	"github.com/orthant-db/orthant/internal/failpoint"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/wire"
	"github.com/orthant-db/orthant/rtrees"
)

// Kind marks a directory range's group on disk.
const Kind consensus.Kind = 2

// formatVersion covers commands, the root record and the records under it.
const formatVersion = 1

// Hash places an id in a range. It is part of the stored format.
func Hash(id string) uint64 { return xxhash.Sum64String(id) }

// A Machine is one replica of one range.
type Machine struct {
	collection uint64

	mu       sync.RWMutex
	seq      uint64
	entries  entries
	sessions sessions
	outbox   []change.Change // not known to be delivered, in order
	savedSeq uint64          // the outbox up to here is on disk, or on its way
	stale    []uint64        // delivered changes that are on disk still
}

// Collection returns the id of the range's collection.
func (m *Machine) Collection() uint64 { return m.collection }

// Apply implements consensus.Machine.
func (m *Machine) Apply(data []byte) ([]byte, error) {
	cmd, err := wire.Unseal[command]("a directory command", formatVersion, data)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if cmd.Write == nil {
		m.forget(cmd.Delivered)
		return nil, nil
	}
	outcome, seen := m.sessions.recall(cmd.Write)
	if !seen || failpoint.RetryTwice.Planted() {
		if outcome, err = m.write(cmd.Write); err != nil {
			return nil, err
		}
		m.sessions.remember(cmd.Write, outcome)
	}
	return wire.Append(nil, &outcome), nil
}

func (m *Machine) write(w *Write) (Outcome, error) {
	items, err := w.Unpack()
	if err != nil {
		return Outcome{}, err
	}
	first := m.seq + 1
	m.outbox = slices.Grow(m.outbox, len(items))
	for _, it := range items {
		old, err := m.entries.get(it.ID)
		if err != nil {
			return Outcome{}, err
		}
		c := change.Change{Seq: m.seq + 1, From: old.box, To: it, Fenced: w.Fenced}
		if !w.If.Holds(old.version) {
			return Outcome{Status: Refused}, nil
		}
		switch {
		case c.Places():
			m.entries.set(it.ID, entry{c.Seq, it.Box})
		case c.Removes():
			m.entries.set(it.ID, entry{})
		default:
			return Outcome{Status: Missing}, nil
		}
		m.seq, m.outbox = c.Seq, append(m.outbox, c)
	}
	return Outcome{Status: Written, Span: Span{first, m.seq}}, nil
}

func (m *Machine) forget(delivered []Span) {
	m.outbox = slices.DeleteFunc(m.outbox, func(c change.Change) bool {
		for len(delivered) > 0 && delivered[0].Last < c.Seq {
			delivered = delivered[1:]
		}
		done := len(delivered) > 0 && delivered[0].First <= c.Seq
		if done && c.Seq <= m.savedSeq {
			m.stale = append(m.stale, c.Seq)
		}
		return done
	})
	if len(m.outbox) == 0 {
		m.outbox = nil
	}
}

// position returns where in the outbox the change seq is, or would be.
func (m *Machine) position(seq uint64) (int, bool) {
	return slices.BinarySearchFunc(m.outbox, seq, func(c change.Change, seq uint64) int { return cmp.Compare(c.Seq, seq) })
}

// Outbox returns the undelivered changes after a number, and the number of the last change made.
func (m *Machine) Outbox(after uint64) ([]change.Change, uint64) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	i, _ := m.position(after + 1)
	return slices.Clone(m.outbox[i:]), m.seq
}

// A Location says where an object is. Version is 0 if there is none.
type Location struct {
	Version uint64     `msgpack:"version"`
	Box     rtrees.Box `msgpack:"box"`
	// Item is the packed object, without its version, if its shard may not have it yet.
	Item []byte `msgpack:"item,omitempty"`
}

// Locate looks an id up.
func (m *Machine) Locate(id string) (*Location, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	e, err := m.entries.get(id)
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
func (m *Machine) Dirty() (int64, bool) {
	return int64(m.entries.cost), m.entries.cost >= store.AtomicBytes/2
}
