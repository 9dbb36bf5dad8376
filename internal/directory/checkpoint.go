package directory

import (
	"maps"
	"slices"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/directory/ids"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/store"
)

const (
	outboxTag       = 'o' // page number
	outboxPageBytes = 256 << 10
)

type root struct {
	Collection uint64 `msgpack:"collection"`
	// Hashes are those of the range's ids. The table has ids up to Keeps, which is higher until a child is released.
	Hashes   Span    `msgpack:"hashes"`
	Keeps    uint64  `msgpack:"keeps"`
	Children []Child `msgpack:"children"`
	Count    int64   `msgpack:"count"`

	Seq      uint64    `msgpack:"seq"`
	Sessions sessions  `msgpack:"sessions"`
	IDs      ids.State `msgpack:"ids"`
	// Each checkpoint writes the whole outbox, to the pages from OutboxFrom to before OutboxEnd. Earlier
	// ones from OutboxStale on may be stored still.
	OutboxStale uint64 `msgpack:"outbox_stale"`
	OutboxFrom  uint64 `msgpack:"outbox_from"`
	OutboxEnd   uint64 `msgpack:"outbox_end"`
}

// Seed returns the first state of a range that is made with its collection.
func Seed(collection uint64, hashes Span, voters []string, first string) consensus.Seed {
	return consensus.Seed{Kind: Kind, Voters: voters, First: first, Write: func(*consensus.Writer) ([]byte, error) {
		return wire.Seal(formatVersion, &root{Collection: collection, Hashes: hashes, Keeps: hashes.Last}), nil
	}}
}

// Open returns the machine that a root record describes. onSplit is called when the machine applies
// a split, and must not block.
func Open(records *store.Space, record []byte, cache *ids.Cache, onSplit func()) (*Machine, error) {
	r, err := wire.Unseal[root]("a directory range", formatVersion, record)
	if err != nil {
		return nil, err
	}
	m := &Machine{records: records, state: *r, onSplit: onSplit}
	if m.ids, err = ids.Open(records, r.IDs, cache); err != nil {
		return nil, err
	}
	if err := records.DeleteFrom(outboxTag, r.OutboxEnd); err != nil { // from a checkpoint that did not finish
		return nil, err
	}
	for n := r.OutboxFrom; n < r.OutboxEnd; n++ {
		page, err := records.Get(store.Key(outboxTag, n))
		if err != nil {
			return nil, fault.New(fault.Corrupt, "page %d of the outbox: %v", n, err)
		}
		for packed := wire.NewReader(page); packed.More(); {
			c := change.Read(packed)
			if c.Prior, c.BoundsVersion = packed.Uint(), packed.Uint(); packed.Err() != nil {
				return nil, packed.Err()
			}
			m.outbox = append(m.outbox, &c)
		}
	}
	return m, nil
}

// Freeze implements consensus.Machine.
func (m *Machine) Freeze() consensus.Checkpoint {
	m.mu.Lock()
	defer m.mu.Unlock()
	state, outbox, table := m.state, slices.Clone(m.outbox), m.ids.Freeze(m.state.Keeps)
	state.Sessions.Last = maps.Clone(state.Sessions.Last)
	write := func(w *consensus.Writer) (_ []byte, err error) {
		if state.IDs, err = table.Write(w.Add); err == nil {
			err = state.writeOutbox(w, outbox)
		}
		return wire.Seal(formatVersion, &state), err
	}
	return consensus.Checkpoint{Write: write, Done: func() {
		table.Done()
		var stale []uint64
		for n := state.OutboxStale; n < state.OutboxFrom; n++ {
			stale = append(stale, n)
		}
		if m.records.Delete(outboxTag, stale) == nil {
			state.OutboxStale = state.OutboxFrom
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		m.state.OutboxStale, m.state.OutboxEnd = state.OutboxStale, state.OutboxEnd
	}}
}

func (r *root) writeOutbox(w *consensus.Writer, outbox []*change.Change) error {
	r.OutboxFrom = r.OutboxEnd
	var page []byte
	for i, c := range outbox {
		if page == nil {
			page = make([]byte, 0, min(outboxPageBytes+1<<10, 2*c.Size()*(len(outbox)-i)))
		}
		if page = wire.AppendUint(wire.AppendUint(c.Append(page), c.Prior), c.BoundsVersion); len(page) < outboxPageBytes && i < len(outbox)-1 {
			continue
		}
		if err := w.Add(store.Key(outboxTag, r.OutboxEnd), page); err != nil {
			return err
		}
		page, r.OutboxEnd = nil, r.OutboxEnd+1
	}
	return nil
}
