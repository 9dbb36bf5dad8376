package directory

import (
	"maps"
	"slices"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/change"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/wire"
)

const (
	entryTag  = 'i' // id
	outboxTag = 'o' // sequence number
)

type root struct {
	Collection uint64   `msgpack:"collection"`
	Seq        uint64   `msgpack:"seq"`
	Sessions   sessions `msgpack:"sessions"`
}

// Seed returns the first state of a range.
func Seed(collection uint64, voters []string, first string) consensus.Seed {
	return consensus.Seed{Kind: Kind, Voters: voters, First: first, Write: func(*consensus.Writer) ([]byte, error) {
		return wire.Seal(formatVersion, &root{Collection: collection}), nil
	}}
}

// Open returns the machine that a root record describes.
func Open(records *store.Space, record []byte) (*Machine, error) {
	r, err := wire.Unseal[root]("a directory range", formatVersion, record)
	if err != nil {
		return nil, err
	}
	m := &Machine{
		collection: r.Collection, seq: r.Seq, savedSeq: r.Seq, sessions: r.Sessions,
		entries: entries{records: records, recent: map[string]entry{}},
	}
	if err := records.DeleteFrom(outboxTag, r.Seq+1); err != nil { // from a checkpoint that did not finish
		return nil, err
	}
	cursor := records.Scan(store.Key(outboxTag))
	defer cursor.Close()
	for cursor.Next() {
		value, err := cursor.Value()
		if err != nil {
			return nil, err
		}
		packed := wire.NewReader(value)
		c := change.Read(packed)
		if c.Fenced = packed.Uint(); packed.Err() != nil {
			return nil, packed.Err()
		}
		m.outbox = append(m.outbox, c)
	}
	return m, nil
}

// Freeze implements consensus.Machine.
func (m *Machine) Freeze() consensus.Checkpoint {
	m.mu.Lock()
	defer m.mu.Unlock()
	state := &root{Collection: m.collection, Seq: m.seq, Sessions: sessions{maps.Clone(m.sessions.Last), m.sessions.Clock}}
	i, _ := m.position(m.savedSeq + 1)
	unsaved, stale, changed := slices.Clone(m.outbox[i:]), m.stale, m.entries.freeze()
	m.savedSeq, m.stale = m.seq, nil

	write := func(w *consensus.Writer) ([]byte, error) {
		// Delivered changes may go before the root does: no earlier state needs them sent again.
		for _, seq := range stale {
			if err := w.Add(store.Key(outboxTag, seq), nil); err != nil {
				return nil, err
			}
		}
		for _, c := range unsaved {
			if err := w.Add(store.Key(outboxTag, c.Seq), wire.AppendUint(c.Append(nil), c.Fenced)); err != nil {
				return nil, err
			}
		}
		for _, id := range slices.Sorted(maps.Keys(changed)) { // Badger inserts sorted keys faster
			w.Update(entryKey(id), changed[id].record())
		}
		return wire.Seal(formatVersion, state), nil
	}
	return consensus.Checkpoint{Write: write, Done: func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.entries.frozen = nil
	}}
}
