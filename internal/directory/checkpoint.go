package directory

import (
	"fmt"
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
	m.ids, err = ids.Open(records, r.IDs, cache)
	if err != nil {
		return nil, fmt.Errorf("opening the range's ids: %w", err)
	}
	if err := records.DeleteFrom(outboxTag, r.OutboxEnd); err != nil {
		return nil, fmt.Errorf("deleting the outbox of an unfinished checkpoint: %w", err)
	}
	m.outbox, err = r.readOutbox(records)
	if err != nil {
		return nil, err
	}
	return m, nil
}

func (r *root) readOutbox(records *store.Space) ([]*change.Change, error) {
	var outbox []*change.Change
	for n := r.OutboxFrom; n < r.OutboxEnd; n++ {
		page, err := records.Get(store.Key(outboxTag, n))
		if err != nil {
			// Not %w: a page that the root names is lost, and must not pass for store.ErrNotFound.
			return nil, fault.New(fault.Corrupt, "page %d of the outbox: %v", n, err)
		}
		packed := wire.NewReader(page)
		for packed.More() {
			c := change.Read(packed)
			c.Prior = packed.Uint()
			c.BoundsVersion = packed.Uint()
			if err := packed.Err(); err != nil {
				return nil, fmt.Errorf("page %d of the outbox: %w", n, err)
			}
			outbox = append(outbox, &c)
		}
	}
	return outbox, nil
}

// Freeze implements consensus.Machine.
func (m *Machine) Freeze() consensus.Checkpoint {
	m.mu.Lock()
	defer m.mu.Unlock()
	state := m.state
	state.Sessions.Last = maps.Clone(state.Sessions.Last)
	outbox := slices.Clone(m.outbox)
	table := m.ids.Checkpoint(m.state.Keeps)
	write := func(w *consensus.Writer) (_ []byte, err error) {
		state.IDs, err = table.Write(w.Add)
		if err != nil {
			return nil, fmt.Errorf("writing the range's ids: %w", err)
		}
		if err := state.writeOutbox(w, outbox); err != nil {
			return nil, fmt.Errorf("writing the outbox: %w", err)
		}
		return wire.Seal(formatVersion, &state), nil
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
		page = c.Append(page)
		page = wire.AppendUint(page, c.Prior)
		page = wire.AppendUint(page, c.BoundsVersion)
		if len(page) < outboxPageBytes && i < len(outbox)-1 {
			continue
		}
		if err := w.Add(store.Key(outboxTag, r.OutboxEnd), page); err != nil {
			return err
		}
		page = nil
		r.OutboxEnd++
	}
	return nil
}
