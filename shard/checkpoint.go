package shard

import (
	"errors"
	"fmt"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/rtrees"
)

type root struct {
	Identity Identity `msgpack:"identity"`
	Tree     []byte   `msgpack:"tree"`
	// Pages from NextPage up were left by a checkpoint that did not finish.
	NextPage uint64 `msgpack:"next_page"`
	// Garbage lists pages that the tree has freed and that may be stored still.
	Garbage []uint64     `msgpack:"garbage"`
	Bytes   int64        `msgpack:"bytes"`
	Marks   []mark       `msgpack:"marks"`
	Heirs   []Heir       `msgpack:"heirs"`
	Backlog backlogState `msgpack:"backlog"`
	Vacant  bool         `msgpack:"vacant,omitempty"`
	Open    []uint64     `msgpack:"open,omitempty"`

	format byte // stored as the record's version; 0 stands for the first
}

func (r *root) seal() []byte { return wire.Seal(max(r.format, firstFormat), r) }

// Seed returns the first state of a collection's first shard.
func Seed(identity Identity) consensus.Seed {
	replicas := identity.Shard.Replicas
	return seed(root{Identity: identity}, replicas[identity.Collection%uint64(len(replicas))], nothing)
}

func nothing() ([]rtrees.Item, backlog, error) { return nil, backlog{}, nil }

func seed(state root, first string, load func() ([]rtrees.Item, backlog, error)) consensus.Seed {
	write := func(w *consensus.Writer) ([]byte, error) {
		items, rest, err := load()
		if err != nil {
			return nil, err
		}
		tree, err := rtrees.New(state.Identity.Definition.TreeOptions())
		if err != nil {
			return nil, err
		}
		packed := objects{tree: tree, format: state.format}
		if err := packed.repack(items); err != nil {
			return nil, err
		}
		rest.seal()
		state.Bytes = packed.bytes
		state.Backlog = rest.backlogState
		state.Backlog.End = uint64(len(rest.chunks))
		if err := errors.Join(state.writeTree(w, tree.Checkpoint()), writeChunks(w, 0, rest.chunks)); err != nil {
			return nil, err
		}
		return state.seal(), nil
	}
	return consensus.Seed{Kind: Kind, Voters: state.Identity.Shard.Replicas, First: first, Write: write}
}

func (r *root) writeTree(w *consensus.Writer, tree *rtrees.Checkpoint) error {
	err := tree.Write(func(id rtrees.PageID, page []byte) error { return w.Add(store.Key(pageTag, uint64(id)), page) })
	if err != nil {
		return fmt.Errorf("writing the shard's tree: %w", err)
	}
	r.Tree = tree.Root()
	r.NextPage = uint64(tree.NextPage())
	return nil
}

func writeChunks(w *consensus.Writer, first uint64, chunks []*chunk) error {
	for i, c := range chunks {
		if err := w.Add(store.Key(chunkTag, first+uint64(i)), *c.packed.Load()); err != nil {
			return fmt.Errorf("writing the shard's backlog: %w", err)
		}
	}
	return nil
}

// Open returns the machine that a root record describes, without reading its tree. onSplit is
// called when the machine applies a split, and must not block.
func Open(records *store.Space, record []byte, cache *rtrees.Cache, onSplit func()) (*Machine, error) {
	r, err := wire.Unseal[root]("a shard", batchFormat, record)
	if err != nil {
		return nil, err
	}
	m := &Machine{
		identity: r.Identity, objects: objects{format: record[0], bytes: r.Bytes}, open: r.Open,
		heirs: r.Heirs, vacant: r.Vacant, onSplit: onSplit, crowded: make(chan struct{}, 1),
		pages: &pages{records: records, readers: map[uint64]int{}}, backlog: backlog{backlogState: r.Backlog},
	}
	options := r.Identity.Definition.TreeOptions()
	options.Store, options.Cache = m.pages, cache
	m.tree, err = rtrees.Open(options, r.Tree)
	if err != nil {
		return nil, fmt.Errorf("opening the shard's tree: %w", err)
	}
	err = errors.Join(m.pages.delete(r.Garbage), records.DeleteFrom(pageTag, r.NextPage), records.DeleteFrom(chunkTag, r.Backlog.End))
	if err != nil {
		return nil, fmt.Errorf("deleting the shard's unused pages: %w", err)
	}
	for range r.Backlog.End - r.Backlog.First {
		m.backlog.chunks = append(m.backlog.chunks, new(chunk))
	}
	for _, mk := range r.Marks {
		m.tracks = append(m.tracks, track{mark: mk, forgotten: mk.Applied})
	}
	if !m.backlog.empty() {
		m.loaded.renew(loadedFor)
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

// Freeze implements consensus.Machine. It begins a checkpoint, and does not stop writes as FreezeForMerge does.
func (m *Machine) Freeze() consensus.Checkpoint {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.backlog.seal()
	chunks := m.backlog.unsaved()
	firstChunk := m.backlog.End
	m.backlog.End += uint64(len(chunks))
	spent := m.spent
	m.spent = nil
	m.publish() // or the last view would keep the tail in memory
	state := &root{
		Identity: m.identity, Marks: marksOf(m.tracks), Heirs: m.heirs, Bytes: m.bytes, Backlog: m.backlog.backlogState,
		Vacant: m.vacant, Open: m.open, format: m.format,
	}
	tree := m.tree.Checkpoint()
	era := m.pages.endEra()
	return consensus.Checkpoint{
		Write: func(w *consensus.Writer) ([]byte, error) {
			if err := errors.Join(state.writeTree(w, tree), writeChunks(w, firstChunk, chunks)); err != nil {
				return nil, err
			}
			state.Garbage = m.pages.free(era, tree.Freed(), spent)
			return state.seal(), nil
		},
		Done: func() {
			tree.Done()
			for _, c := range chunks {
				c.packed.Store(nil)
			}
			m.pages.collect()
		},
	}
}
