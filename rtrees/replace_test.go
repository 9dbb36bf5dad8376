package rtrees

import (
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// homes returns the rows that lead from the root to an item's page.
func homes(tree *Tree, it Item) []int {
	path, _, err := find(tree.root, it.ID, it.Box, nil)
	must(0, err)
	return mapped(path[:len(path)-1], func(s step) int { return s.row })
}

func TestAShortMoveCopiesNoRowsOfInnerPages(t *testing.T) {
	for _, v := range Variants() {
		src := newSource(1, uniform, 2, false)
		items := src.items(5000)
		tree := must(Pack(src.options(v, 0), items))
		spared := 0
		for _, it := range items[:100] {
			before := tree.Snapshot().root
			home := homes(tree, it)
			moved := it
			moved.Box = Point(it.Box.Min[0]+1e-9, it.Box.Min[1])
			_, _, err := tree.Replace(it.ID, it.Box, moved)
			ok(t, err)
			if slices.Equal(homes(tree, moved), home) && &tree.root.kids.cells[0] == &before.kids.cells[0] {
				spared++
			}
		}
		if spared < 80 {
			t.Errorf("%s: %d of 100 moves stayed in their leaves and shared the root's rows; want at least 80", v, spared)
		}
	}
}

func TestReplacingNothingInserts(t *testing.T) {
	tree := must(New(Options{Dimensions: 1}))
	it := Item{ID: "a", Box: Point(1)}
	_, found, err := tree.Replace("a", Point(2), it)
	if found || err != nil {
		t.Fatalf("got %v, %v; want no old item and no error", found, err)
	}
	_, _, err = tree.Replace("a", Point(1), Item{ID: "a", Box: Point(1, 2)})
	if err == nil {
		t.Fatal("an item with 2 coordinates replaced one with 1")
	}
	checkContents(t, tree.Snapshot(), []Item{it})
}

// TestForksReplaceApart edits a tree and its forks, which share pages and the room after their records.
func TestForksReplaceApart(t *testing.T) {
	type branch struct {
		tree  *Tree
		items []Item
	}
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.SampledFrom(Variants()).Draw(t, "variant")
		src := newSource(rapid.Uint64().Draw(t, "seed"), uniform, 2, v.TakesBoxes())
		items := src.items(60)
		branches := []branch{{inserted(src.options(v, 8), items), items}}
		for range 300 {
			b := branches[src.IntN(len(branches))]
			i := src.IntN(len(b.items))
			it := src.successor(b.items[i])
			_, _, err := b.tree.Replace(b.items[i].ID, b.items[i].Box, it)
			ok(t, err)
			b.items[i] = it
			switch src.IntN(60) {
			case 0:
				branches = append(branches, branch{b.tree.Snapshot().Fork(), slices.Clone(b.items)})
			case 1, 2, 3, 4, 5, 6, 7, 8, 9:
				b.tree.Snapshot()
			}
		}
		for _, b := range branches {
			checkContents(t, b.tree.Snapshot(), b.items)
		}
	})
}

func TestAFailedReplacementChangesNothing(t *testing.T) {
	for _, v := range Variants() {
		src := newSource(2, uniform, 2, v.TakesBoxes())
		m := newModel(t, src, v, 5, 80)
		m.opts.Cache = NewCache(0)
		for i, old := range m.items {
			m.reopen()
			before := shape(m.stored.Snapshot())
			it := src.successor(old)
			for loads := 1; ; loads++ {
				m.store.failAt = m.store.loads + loads
				_, _, err := m.stored.Replace(old.ID, old.Box, it)
				m.store.failAt = 0
				if !errors.Is(err, errInjected) {
					ok(t, err)
					break
				}
				if shape(m.stored.Snapshot()) != before {
					t.Fatalf("%s: replacing %s failed at load %d, and changed the tree", v, old.ID, loads)
				}
			}
			m.items[i] = it
		}
		checkContents(t, m.stored.Snapshot(), m.items)
	}
}
