package rtrees

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// A model applies the same operations to a list, to a tree in memory, and to a stored tree that is
// checkpointed, evicted, reopened and made to fail.
type model struct {
	t      failer
	src    *source
	opts   Options
	store  *memStore
	items  []Item
	plain  *Tree
	stored *Tree

	pending *Checkpoint
	old     *Snapshot // of plain, with what it held
	oldHeld []Item
}

func newModel(t failer, src *source, v Variant, capacity, packed int) *model {
	m := &model{t: t, src: src, opts: src.options(v, capacity), store: newStore(), items: src.items(packed)}
	m.plain = must(Pack(m.opts, m.items))
	m.opts.Store, m.opts.Cache = m.store, NewCache([]int64{0, 20 << 10, 1 << 30}[src.IntN(3)])
	m.stored = must(Pack(m.opts, m.items))
	return m
}

// write applies a change to both trees. A load may fail, and then the change is tried again.
func (m *model) write(change func(*Tree) error) {
	ok(m.t, change(m.plain))
	if m.src.IntN(4) == 0 {
		m.store.failAt = m.store.loads + 1 + m.src.IntN(8)
	}
	err := change(m.stored)
	m.store.failAt = 0
	if errors.Is(err, errInjected) {
		err = change(m.stored)
	}
	ok(m.t, err)
}

func (m *model) insert() {
	it := m.src.item()
	if len(m.items) > 0 && m.src.IntN(5) == 0 {
		it.Box = m.items[m.src.IntN(min(len(m.items), 3))].Box
	}
	m.write(func(tree *Tree) error { return tree.Insert(it) })
	m.items = append(m.items, it)
}

func (m *model) delete() {
	if len(m.items) == 0 {
		return
	}
	i := m.src.IntN(len(m.items))
	want := m.items[i]
	m.write(func(tree *Tree) error {
		if _, found, err := tree.Delete(want.ID+"?", want.Box); found || err != nil {
			return fmt.Errorf("delete of an unknown id: %v, %w", found, err)
		}
		got, found, err := tree.Delete(want.ID, want.Box)
		if err == nil && (!found || spell(got) != spell(want)) {
			return fmt.Errorf("delete gave %v, %v; want %v", spell(got), found, spell(want))
		}
		return err
	})
	m.items = slices.Delete(m.items, i, i+1)
}

// replace moves an item: mostly by a short step, which may keep it in its leaf.
func (m *model) replace() {
	if len(m.items) == 0 {
		return
	}
	i := m.src.IntN(len(m.items))
	want := m.items[i]
	it := m.src.successor(want)
	m.write(func(tree *Tree) error {
		got, found, err := tree.Replace(want.ID, want.Box, it)
		if err == nil && (!found || spell(got) != spell(want)) {
			return fmt.Errorf("replace gave %v, %v; want %v", spell(got), found, spell(want))
		}
		return err
	})
	m.items[i] = it
}

// repack packs both trees anew, with room.
func (m *model) repack() {
	m.write(func(tree *Tree) error { return tree.RepackWithRoom(m.items) })
	m.verify()
}

// checkpoint finishes the pending checkpoint, which writes have since overtaken, and starts another.
func (m *model) checkpoint() {
	if m.pending != nil {
		m.store.checkExact(m.t, m.opts, m.store.finish(m.t, m.pending))
	}
	m.pending = m.stored.Checkpoint()
}

func (m *model) reopen() {
	m.checkpoint()
	m.stored, m.pending = must(Open(m.opts, m.store.finish(m.t, m.pending))), nil
}

func (m *model) verify() {
	stored, plain := m.stored.Snapshot(), m.plain.Snapshot()
	checkContents(m.t, stored, m.items)
	if shape(stored) != shape(plain) {
		m.t.Fatalf("the stored tree has another shape than the one in memory")
	}
	checkQueries(m.t, m.src, stored, m.items)
	checkQueries(m.t, m.src, plain, m.items)
	if len(m.items) > 0 {
		want := m.items[m.src.IntN(len(m.items))]
		if got, found, err := stored.Get(want.ID, want.Box); !found || spell(got) != spell(want) {
			m.t.Fatalf("get gave %v, %v, %v; want %v", spell(got), found, err, spell(want))
		}
	}
	if m.old != nil {
		checkContents(m.t, m.old, m.oldHeld)
		checkPairs(m.t, m.src, stored, m.old, m.items, m.oldHeld)
	}
	m.old, m.oldHeld = plain, slices.Clone(m.items)
}

// run makes so many changes, of which the given share insert. As many replacements come between them.
func (m *model) run(changes int, inserts float64) {
	for range changes {
		if m.src.Float64() < inserts {
			m.insert()
		} else {
			m.delete()
		}
		m.replace()
		switch m.src.IntN(100) {
		case 0, 1:
			m.checkpoint()
		case 2:
			m.reopen()
		case 3, 4, 5:
			m.stored.Snapshot()
		}
	}
	m.verify()
}

var terrains = []terrain{uniform, grid, flat, huge, tiny, mixed}

// TestEveryVariantMatchesAScan gives all variants the same stream of operations in each dimension.
func TestEveryVariantMatchesAScan(t *testing.T) {
	for _, v := range Variants() {
		for _, dims := range []int{1, 2, 3, 9, 26} {
			t.Run(fmt.Sprintf("%s/%dD", v, dims), func(t *testing.T) {
				for round := range uint64(rounds) {
					kind := terrains[(int(round)+dims)%len(terrains)]
					t.Log("round", round, kind)
					m := newModel(t, newSource(round, kind, dims, v.TakesBoxes()), v, 4+int(round*3%8), int(round%2)*100)
					m.run(200, 0.9)
					m.reopen()
					m.run(100, 0.5)
					m.run(len(m.items)+20, 0.02)
					m.run(30, 1)
				}
			})
		}
	}
}

func TestRandomHistoriesMatchAScan(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.SampledFrom(Variants()).Draw(t, "variant")
		kind := rapid.SampledFrom(append([]terrain{globe, globe}, terrains...)).Draw(t, "terrain")
		dims := 2
		if kind != globe {
			dims = rapid.SampledFrom([]int{2, 1, 3, 9, 26, 32}).Draw(t, "dimensions")
		}
		src := newSource(rapid.Uint64().Draw(t, "seed"), kind, dims, rapid.Bool().Draw(t, "boxes") && v.TakesBoxes())
		capacity := rapid.SampledFrom([]int{4, 5, 8, 16, 0, 70}).Draw(t, "capacity")
		m := newModel(t, src, v, capacity, rapid.IntRange(0, 400).Draw(t, "packed"))
		if rapid.Bool().Draw(t, "room") {
			m.repack()
		}
		for range rapid.IntRange(1, 5).Draw(t, "phases") {
			m.run(rapid.IntRange(0, 200).Draw(t, "changes"), rapid.SampledFrom([]float64{1, 0.5, 0.1}).Draw(t, "inserts"))
		}
	})
}
