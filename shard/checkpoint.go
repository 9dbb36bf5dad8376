package shard

import (
	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/wire"
	"github.com/orthant-db/orthant/rtrees"
)

type root struct {
	Identity Identity `msgpack:"identity"`
	Tree     []byte   `msgpack:"tree"`
	// Pages from NextPage up were left by a checkpoint that did not finish.
	NextPage uint64 `msgpack:"next_page"`
	// Garbage lists pages that the tree has freed and that may be stored still.
	Garbage []uint64 `msgpack:"garbage"`
	Bytes   int64    `msgpack:"bytes"`
	Marks   []mark   `msgpack:"marks"`
	Heirs   []Heir   `msgpack:"heirs"`
}

// Seed returns the first state of a collection's first shard.
func Seed(identity Identity) consensus.Seed {
	replicas := identity.Shard.Replicas
	return seed(identity, replicas[identity.Collection%uint64(len(replicas))], nil, func() ([]rtrees.Item, error) { return nil, nil })
}

func seed(identity Identity, first string, marks []mark, load func() ([]rtrees.Item, error)) consensus.Seed {
	write := func(w *consensus.Writer) ([]byte, error) {
		items, err := load()
		if err != nil {
			return nil, err
		}
		tree, err := rtrees.Pack(identity.Definition.TreeOptions(), items)
		if err != nil {
			return nil, err
		}
		state := &root{Identity: identity, Marks: marks}
		for i := range items {
			state.Bytes += int64(len(items[i].Data))
		}
		if err := state.writeTree(w, tree.Checkpoint()); err != nil {
			return nil, err
		}
		return wire.Seal(formatVersion, state), nil
	}
	return consensus.Seed{Kind: Kind, Voters: identity.Shard.Replicas, First: first, Write: write}
}

func (r *root) writeTree(w *consensus.Writer, tree *rtrees.Checkpoint) error {
	err := tree.Write(func(id rtrees.PageID, page []byte) error { return w.Add(store.Key(pageTag, uint64(id)), page) })
	if err == nil {
		r.Tree, r.NextPage = tree.Root(), uint64(tree.NextPage())
	}
	return err
}

// Open returns the machine that a root record describes, without reading its tree. onSplit is
// called when the machine applies a split, and must not block.
func Open(records *store.Space, record []byte, cache *rtrees.Cache, onSplit func()) (*Machine, error) {
	r, err := wire.Unseal[root]("a shard", formatVersion, record)
	if err != nil {
		return nil, err
	}
	m := &Machine{
		identity: r.Identity, heirs: r.Heirs, bytes: r.Bytes, onSplit: onSplit, crowded: make(chan struct{}, 1),
		pages: &pages{records: records, leases: map[uint64]int{}},
	}
	options := r.Identity.Definition.TreeOptions()
	options.Store, options.Cache = m.pages, cache
	if m.tree, err = rtrees.Open(options, r.Tree); err != nil {
		return nil, err
	}
	if err := records.Delete(pageTag, r.Garbage); err != nil {
		return nil, err
	}
	if err := records.DeleteFrom(pageTag, r.NextPage); err != nil {
		return nil, err
	}
	for _, mk := range r.Marks {
		m.tracks = append(m.tracks, track{mark: mk, forgotten: mk.Applied})
	}
	m.publish()
	return m, nil
}

func marksOf(tracks []track) []mark {
	marks := make([]mark, len(tracks))
	for i := range tracks {
		marks[i] = tracks[i].mark
	}
	return marks
}

// Freeze implements consensus.Machine.
func (m *Machine) Freeze() consensus.Checkpoint {
	m.mu.Lock()
	defer m.mu.Unlock()
	state := &root{Identity: m.identity, Marks: marksOf(m.tracks), Heirs: m.heirs, Bytes: m.bytes}
	tree, era := m.tree.Checkpoint(), m.pages.endEra()
	return consensus.Checkpoint{
		Write: func(w *consensus.Writer) ([]byte, error) {
			if err := state.writeTree(w, tree); err != nil {
				return nil, err
			}
			state.Garbage = m.pages.free(era, tree.Freed())
			return wire.Seal(formatVersion, state), nil
		},
		Done: func() {
			tree.Done()
			m.pages.collect()
		},
	}
}
