package ids

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// cache is shared by all tables, and so small that they displace one another.
var cache = NewCache(20 << 10)

func contents(t *testing.T, s *Snapshot) map[string]string {
	got := map[string]string{}
	testkit.OK(t, s.Each(0, math.MaxUint64, func(id, value []byte) error {
		got[string(id)] += string(value)
		return nil
	}))
	return got
}

func TestATableAgreesWithAMap(t *testing.T) {
	db := testkit.Must(store.Open(t.TempDir(), testkit.Log()))
	defer db.Close()
	records, batch := db.Space([]byte("s")), db.NewBatch()
	add := func(key, value []byte) error { return batch.Add(records.Qualify(store.Write{Key: key, Value: value})) }
	table, random, keep := testkit.Must(Open(records, State{}, cache)), rand.New(rand.NewPCG(1, 2)), uint64(math.MaxUint64)
	model := map[string]string{}
	var state State
	for round := range 60 {
		for range []int{0, 10, 300, 3000}[random.IntN(4)] {
			id, value := fmt.Sprint(random.IntN(6000)), strings.Repeat(fmt.Sprint(round), random.IntN(4))
			if Hash(id) <= keep {
				table.Set(id, []byte(value))
				model[id] = value
			}
		}
		maps.DeleteFunc(model, func(_, value string) bool { return value == "" })
		old, then := table.Snapshot(), maps.Clone(model)
		if round%25 == 24 {
			keep /= 2
			maps.DeleteFunc(model, func(id, _ string) bool { return Hash(id) > keep })
		}
		if round%2 == 1 {
			old.Release()
		}
		checkpoint := table.Checkpoint(keep)
		state = testkit.Must(checkpoint.Write(add))
		testkit.OK(t, batch.Commit())
		checkpoint.Done()
		if round%2 == 0 {
			if !maps.Equal(contents(t, old), then) {
				t.Fatalf("round %d: a checkpoint changed a snapshot", round)
			}
			old.Release()
		}
		if round%5 == 0 {
			testkit.OK(t, add(store.Key(pageTag, state.Next+1), []byte("from a checkpoint that did not finish")))
			testkit.OK(t, batch.Commit())
			table = testkit.Must(Open(records, state, cache))
		}
		for range 200 {
			if id := fmt.Sprint(random.IntN(7000)); string(testkit.Must(table.Get(id))) != model[id] {
				t.Fatalf("round %d: %s is not %q", round, id, model[id])
			}
		}
	}
	stored, cursor := 0, records.Scan(nil)
	defer cursor.Close()
	for ; cursor.Next(); stored++ {
	}
	if !maps.Equal(contents(t, table.Snapshot()), model) || stored != len(pagesOf(state.Runs)) || len(state.Runs) > 8 {
		t.Fatalf("%d pages are stored for the runs %v", stored, state.Runs)
	}
}

func TestIdsWithOneHashAreToldApart(t *testing.T) {
	m := newMemory()
	m.set("squatter", Hash("a"), []byte("1"))
	m.set("a", Hash("a"), []byte("2"))
	m.set("a", Hash("a"), []byte("3"))
	if got, want := string(m.sorted()), "\x01a\x013\x08squatter\x011"; got != want {
		t.Errorf("the sorted entries are %q, want %q", got, want)
	}
	if _, value, _ := m.find("a", Hash("a")); string(value) != "3" || m.count() != 2 {
		t.Fatalf("a is %q among %d", value, m.count())
	}
}

func TestMarksNeverSkipAnIdWithTheirOwnHash(t *testing.T) {
	var packed []byte
	for i := range 100 { // the same id throughout stands for many with one hash
		packed = wire.AppendBytes(packed, "a")
		packed = wire.AppendBytes(packed, fmt.Sprint(i))
	}
	p := newPage(packed)
	if value, found, err := p.find("a", Hash("a")); string(value) != "0" {
		t.Errorf("got %q, %v, %v; want the first entry", value, found, err)
	}
	p = newPage(packed[:len(packed)-1])
	if _, found, err := p.find("absent", Hash("absent")); found || err == nil {
		t.Errorf("a page that is cut short: got %v, %v; want an error", found, err)
	}
}

func TestTheFilterSparesMostReads(t *testing.T) {
	w := runWriter{add: func(_, _ []byte) error { return nil }}
	for i := range 100000 {
		testkit.OK(t, w.put(&entry{hash: Hash(fmt.Sprint(i)) >> 8})) // as in one range of 256
	}
	r, passed := testkit.Must(w.finish()), 0
	for i := range 100000 {
		if word, mask := r.probe(Hash(fmt.Sprint("absent", i)) >> 8); *word&mask == mask {
			passed++
		}
	}
	if passed > 700 {
		t.Fatalf("%d absent ids passed", passed)
	}
}

func TestASnapshotKeepsOnlyItsOwnRuns(t *testing.T) {
	db := testkit.Must(store.Open(t.TempDir(), testkit.Log()))
	defer db.Close()
	records := db.Space([]byte("s"))
	add := func(key, value []byte) error { return db.Commit(records.Qualify(store.Write{Key: key, Value: value})) }
	table := testkit.Must(Open(records, State{}, cache))
	var first *Snapshot
	for round := range 5 {
		table.Set("a", fmt.Append(nil, round))
		checkpoint := table.Checkpoint(math.MaxUint64)
		testkit.Must(checkpoint.Write(add))
		checkpoint.Done()
		if round == 0 {
			first = table.Snapshot()
		}
	}
	if got := contents(t, first)["a"]; got != "0" || len(table.garbage) != 1 {
		t.Fatalf("the snapshot has %q, and keeps %v", got, table.garbage)
	}
}

func TestTheCacheKeepsNoPageOfARunThatWasMergedAway(t *testing.T) {
	db := testkit.Must(store.Open(t.TempDir(), testkit.Log()))
	defer db.Close()
	records, batch, roomy := db.Space([]byte("s")), db.NewBatch(), NewCache(8<<20)
	add := func(key, value []byte) error { return batch.Add(records.Qualify(store.Write{Key: key, Value: value})) }
	table := testkit.Must(Open(records, State{}, roomy))
	var state State
	for round := range 20 {
		for id := range 2000 {
			table.Set(fmt.Sprint(id), []byte{byte(round)})
		}
		checkpoint := table.Checkpoint(math.MaxUint64)
		state = testkit.Must(checkpoint.Write(add))
		testkit.OK(t, batch.Commit())
		checkpoint.Done()
	}
	kept := 0
	for i := range roomy.slots {
		if roomy.slots[i].Load() != nil {
			kept++
		}
	}
	if live := len(pagesOf(state.Runs)); kept == 0 || kept > live {
		t.Fatalf("got %d pages in the cache, want some of the %d live ones", kept, live)
	}
}
