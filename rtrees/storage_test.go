package rtrees

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
)

func storedTree(t failer, v Variant, n int, cache int64) (*Tree, *memStore, *source, []Item) {
	src, store := newSource(3, uniform, 2, v.TakesBoxes()), newStore()
	o, items := src.options(v, 8), src.items(n)
	o.Store, o.Cache = store, NewCache(cache)
	tree := inserted(o, items)
	store.finish(t, tree.Checkpoint())
	return tree, store, src, items
}

func TestOpenReadsOnlyTheRootAndTheCacheStaysBounded(t *testing.T) {
	const limit = 200 << 10
	tree, store, _, items := storedTree(t, RRStar, 3000, limit)
	root := store.finish(t, tree.Checkpoint())
	snap := must(Open(tree.cfg.Options, root)).Snapshot()
	if snap.Summary().Count != 3000 || store.loads != 1 {
		t.Fatalf("%d loads for a summary of %d items", store.loads, snap.Summary().Count)
	}
	checkContents(t, snap, items)
	if got := tree.cfg.Cache.Bytes(); got > limit || got < limit/2 {
		t.Fatalf("the cache holds %d bytes, with a limit of %d", got, limit)
	}
	for range 3 {
		store.loads = 0
		_, _, err := snap.Get(items[0].ID, items[0].Box)
		ok(t, err)
	}
	if store.loads != 0 {
		t.Fatalf("a repeated query loaded %d pages", store.loads)
	}
}

func TestReplacedPagesLeaveTheCache(t *testing.T) {
	tree, store, src, items := storedTree(t, RRStar, 500, 1<<30)
	before := tree.cfg.Cache.Bytes()
	for i := range 2000 {
		it := &items[i%len(items)]
		_, _, err := tree.Delete(it.ID, it.Box)
		it.Box = Point(src.point()...)
		ok(t, errors.Join(err, tree.Insert(*it)))
		store.finish(t, tree.Checkpoint())
	}
	if after := tree.cfg.Cache.Bytes(); after > 2*before {
		t.Fatalf("the cache grew from %d to %d bytes", before, after)
	}
}

func TestALargePayloadIsStoredOnceAndReadOnDemand(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		tree, store, src, _ := storedTree(t, v, 0, 1<<20)
		big := src.item()
		big.Data = bytes.Repeat([]byte{7}, 4<<20)
		ok(t, tree.Insert(big))
		for range 40 {
			ok(t, tree.Insert(src.item()))
			store.finish(t, tree.Checkpoint())
		}
		if store.written > 5<<20 {
			t.Fatalf("%d bytes were written", store.written)
		}
		store.loads = 0
		take(t, tree.Snapshot().Search(background, Selection{}), -1)
		if got, _, err := tree.Delete(big.ID, big.Box); err != nil || !bytes.Equal(got.Data, big.Data) || store.loads != 1 {
			t.Fatalf("delete gave %d bytes after %d loads: %v", len(got.Data), store.loads, err)
		}
		store.checkExact(t, tree.cfg.Options, store.finish(t, tree.Checkpoint()))
	})
}

func TestDirtyForecastsTheCheckpoint(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		tree, store, src, items := storedTree(t, v, 500, 1<<30)
		if tree.Dirty() != 0 {
			t.Fatalf("Dirty is %d after a checkpoint", tree.Dirty())
		}
		for _, it := range items[:200] {
			_, _, err := tree.Delete(it.ID, it.Box)
			ok(t, errors.Join(err, tree.Insert(src.item())))
			tree.Snapshot()
		}
		dirty := float64(tree.Dirty())
		store.written = 0
		store.finish(t, tree.Checkpoint())
		if ratio := dirty / float64(store.written); ratio < 0.8 || ratio > 1.25 {
			t.Fatalf("Dirty was %v, and %d bytes were written", dirty, store.written)
		}
	})
}

func TestRepackFreesTheOldPagesAndSparesOldSnapshots(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		tree, store, src, items := storedTree(t, v, 300, 4<<10)
		for _, n := range []int{500, 0, 3, 200} {
			big := src.item()
			big.Data = bytes.Repeat([]byte{7}, 5000)
			ok(t, tree.Insert(big))
			old, then := tree.Snapshot(), append(items, big)
			items = src.items(n)
			if n > 0 {
				items[0].Data = big.Data
			}
			ok(t, tree.Repack(items))
			checkContents(t, old, then)
			store.checkExact(t, tree.cfg.Options, store.finish(t, tree.Checkpoint()))
			checkContents(t, tree.Snapshot(), items)
		}
		if tree.Repack([]Item{{ID: "no box"}}) == nil {
			t.Fatal("a malformed item was packed")
		}
		checkContents(t, tree.Snapshot(), items)
	})
}

func TestAFailedCheckpointLeaksNothing(t *testing.T) {
	for _, retry := range []bool{true, false} {
		tree, store, src, items := storedTree(t, RPlusPlus, 200, 0)
		for _, it := range src.items(100) {
			ok(t, tree.Insert(it))
			items = append(items, it)
		}
		c, puts := tree.Checkpoint(), 0
		err := c.Write(func(id PageID, page []byte) error {
			ok(t, store.put(id, page))
			if puts == 10 {
				return errInjected
			}
			puts++
			return nil
		})
		if !errors.Is(err, errInjected) {
			t.Fatalf("Write returned %v", err)
		}
		if !retry {
			c.Done()
			_, _, err := tree.Delete(items[0].ID, items[0].Box)
			ok(t, err)
			items, c = items[1:], tree.Checkpoint()
		}
		store.checkExact(t, tree.cfg.Options, store.finish(t, c))
		checkContents(t, tree.Snapshot(), items)
	}
}

func TestRPlusPlusQueriesNeverLoadRegions(t *testing.T) {
	tree, store, src, items := storedTree(t, RPlusPlus, 500, 0)
	maps.DeleteFunc(store.pages, func(_ PageID, page []byte) bool { return pageKind(page[1]) == annexPage })
	for range 10 {
		checkQueries(t, src, tree.Snapshot(), items)
	}
	if tree.Insert(src.item()) == nil {
		t.Fatal("a write did without the regions")
	}
}

func TestEveryQueryReportsAFailedLoad(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		tree, store, _, _ := storedTree(t, v, 200, 0)
		snap, term := tree.Snapshot(), Distance(Metric{}, 0, 0)
		sel := Selection{Windows: []Box{cube(2, -0.9, 1)}, Accept: func(Item) bool { return true }}
		queries := map[string]func() error{
			"search":    func() error { return firstError(snap.Search(background, sel)) },
			"ordered":   func() error { return firstError(snap.Ordered(background, sel, nil)) },
			"nearest":   func() error { return firstError(snap.Nearest(background, sel, term, inf)) },
			"top":       func() error { return firstError(snap.Top(background, sel, Score{{term, Curve{{0, 1}}, 1}}, -inf)) },
			"join":      func() error { return firstError(Join(background, snap, snap, Pairing{Left: sel}, 0)) },
			"aggregate": func() error { _, _, err := snap.Aggregate(background, sel, 0); return err },
			"skyline":   func() error { _, err := snap.Skyline(background, sel, Criteria{{Term: term}}, nil); return err },
			"items":     func() error { _, err := snap.Items(); return err },
			"check":     snap.Check,
		}
		for name, query := range queries {
			for nth := 1; nth < 40; nth += 3 {
				store.failAt = store.loads + nth
				if err := query(); errors.Is(err, errInjected) != (store.loads >= store.failAt) {
					t.Fatalf("%s returned %v, with load %d set to fail", name, err, nth)
				}
			}
		}
	})
}

func TestDamagedPagesNeverPanic(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		tree, store, src, items := storedTree(t, v, 60, 0)
		root := store.finish(t, tree.Checkpoint())
		use := func() error {
			opened, err := Open(tree.cfg.Options, root)
			if err != nil {
				return err
			}
			snap := opened.Snapshot()
			_, _, err = opened.Delete(items[0].ID, items[0].Box)
			return errors.Join(err, opened.Insert(items[0]), snap.Check(), firstError(snap.Nearest(background, Selection{}, Distance(Metric{}, 0, 0), inf)))
		}
		for _, id := range slices.Sorted(maps.Keys(store.pages)) {
			good := store.pages[id]
			if pageKind(good[1]) == blobPage {
				continue
			}
			store.pages[id] = good[:src.IntN(len(good))]
			if err := use(); !errors.Is(err, ErrCorrupt) {
				t.Fatalf("page %d cut short gave %v", id, err)
			}
			for at := range damagePerPage {
				store.pages[id] = slices.Clone(good)
				store.pages[id][[]int{at % 8, src.IntN(len(good))}[at%2]] ^= 1 << src.IntN(8)
				_ = use() // a changed coordinate can still make a sound tree
			}
			store.pages[id] = good
		}
	})
}

func TestNewerFormatsAndOtherOptionsAreRefused(t *testing.T) {
	tree, store, _, _ := storedTree(t, RRStar, 5, 0)
	o, root := tree.cfg.Options, store.finish(t, tree.Checkpoint())
	refused := func(o Options, root []byte, want string) {
		t.Helper()
		if _, err := Open(o, root); err == nil || !strings.Contains(err.Error(), want) {
			t.Fatalf("got %v, want an error about %q", err, want)
		}
	}
	refused(o, append([]byte{formatVersion + 1}, root[1:]...), "upgrade")
	refused(o, root[:3], "corrupt")
	refused(Options{Dimensions: 3, Measures: testMeasures, Store: store}, root, "other Dimensions")
	refused(Options{Dimensions: 2, Measures: testMeasures}, root, "needs a Store")
	store.pages[store.last][0]++
	refused(o, root, "upgrade")
}

func TestReadersForksAndCheckpointsRunBesideTheWriter(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		tree, store, src, items := storedTree(t, v, 200, 30<<10)
		var readers, saver sync.WaitGroup
		for round := range uint64(5) {
			snap, held := tree.Snapshot(), slices.Clone(items)
			readers.Go(func() {
				t, src, fork := reporter{t}, newSource(round, uniform, 2, v.TakesBoxes()), snap.Fork()
				src.made = 1e6
				extra := src.items(30)
				for i, it := range extra {
					_, _, err := fork.Delete(held[i].ID, held[i].Box)
					ok(t, errors.Join(err, fork.Insert(it)))
				}
				checkContents(t, fork.Snapshot(), append(extra, held[30:]...))
				checkContents(t, snap, held)
				checkQueries(t, src, snap, held)
			})
			saver.Wait()
			c := tree.Checkpoint()
			saver.Go(func() {
				ok(reporter{t}, c.Write(store.put))
				c.Done()
			})
			for range 50 {
				it := src.item()
				_, _, err := tree.Delete(items[0].ID, items[0].Box)
				ok(t, errors.Join(err, tree.Insert(it)))
				items = append(items[1:], it)

				moved := src.successor(items[0])
				_, _, err = tree.Replace(items[0].ID, items[0].Box, moved)
				ok(t, err)
				items[0] = moved
			}
		}
		readers.Wait()
		saver.Wait()
		checkContents(t, tree.Snapshot(), items)
		if tree.Snapshot().Fork().Checkpoint().Write(store.put) == nil {
			t.Fatal("a fork was checkpointed")
		}
	})
}

// A reporter fails a test from another goroutine.
type reporter struct{ *testing.T }

func (r reporter) Fatalf(format string, args ...any) { r.Errorf(format, args...) }
