package shard

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/internal/test/testkit/solo"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

const (
	source     = 7 // the directory range
	cacheBytes = 64 << 10
	always     = 1
	never      = math.MaxInt64
)

var plane = testkit.Must(schema.Parse([]byte(`{"space":"cartesian","shard_objects":1000}`)))

// A fixture is the shard for x >= 0, and a directory that moves objects in and out of it.
type fixture struct {
	*solo.Replica[*Machine]
	t      *testing.T
	cache  *rtrees.Cache
	random *rand.Rand
	seq    uint64
	at     map[string][2]float64
	bulk   bool
}

func newFixture(t *testing.T, dirtyBytes int64) *fixture {
	f := &fixture{t: t, random: rand.New(rand.NewPCG(1, 2)), at: map[string][2]float64{}}
	region := partition.Everywhere(2)
	region.Min[0] = 0
	identity := Identity{Definition: plane, Shard: partition.Shard{ID: 1, Region: region, Replicas: []string{solo.Member}}}
	f.Replica = solo.Start(t, Seed(identity), dirtyBytes, func(records *store.Space, root []byte) (*Machine, error) {
		f.cache = rtrees.NewCache(cacheBytes)
		return Open(records, root, f.cache, func() {})
	})
	return f
}

// move returns the delivery of n moves among ids objects, to an x between low and 1.
func (f *fixture) move(n, ids int, low float64) []byte {
	var packed []byte
	for range n {
		id, to := fmt.Sprint(f.random.IntN(ids)), [2]float64{low + (1-low)*f.random.Float64(), f.random.Float64()}
		f.seq++
		c := change.Change{Seq: f.seq, To: testkit.Must(object.NewPoint(plane, id, to[:], nil))}
		object.SetVersion(c.To.Data, c.Seq)
		if from, ok := f.at[id]; ok {
			c.From = rtrees.Point(from[:]...)
		}
		f.at[id], packed = to, c.Append(packed)
	}
	return f.Machine.Delivery(source, packed, f.bulk)
}

func (f *fixture) check(v *View, at map[string][2]float64) {
	f.t.Helper()
	count := v.Count()
	testkit.OK(f.t, errors.Join(v.CatchUp(), v.Tree.Check()))
	want := maps.Clone(at)
	maps.DeleteFunc(want, func(_ string, p [2]float64) bool { return !v.Identity().Shard.Region.Holds(p[:]) })
	items, got := testkit.Must(v.Tree.Items()), map[string][2]float64{}
	for _, it := range items {
		got[it.ID] = [2]float64(it.Box.Min)
	}
	if len(items) != len(want) || count != int64(len(want)) || !maps.Equal(got, want) {
		f.t.Fatalf("the shard holds %d objects, and not the %d expected", len(items), len(want))
	}
}

func (f *fixture) checkNow() {
	f.t.Helper()
	v := f.Machine.View()
	defer v.Release()
	f.check(v, f.at)
}

func TestPagesAreStoredApartAndLoadedOnDemand(t *testing.T) {
	f := newFixture(t, always)
	f.Apply(f.move(30000, math.MaxInt32, 0))
	f.Restart(never)
	if pages := f.Stored(pageTag); pages < 100 || f.cache.Bytes() > cacheBytes/4 {
		t.Fatalf("%d pages are stored, and %d bytes were loaded to start", pages, f.cache.Bytes())
	}
	f.checkNow()
	if got := f.cache.Bytes(); got == 0 || got > cacheBytes {
		t.Fatalf("after a scan the cache holds %d bytes", got)
	}
}

func TestRepeatsAndReplaysApplyOnce(t *testing.T) {
	f := newFixture(t, always)
	var sent [][]byte
	for round := range 6 {
		for range 5 {
			sent = append(sent, f.move(200, 500, -1))
			f.Apply(sent[len(sent)-1])
			f.Apply(sent[f.random.IntN(len(sent))])
		}
		f.Restart([]int64{never, always}[round%2])
		f.checkNow()
	}
}

func TestFreedPagesLastAsLongAsAViewAndNoLonger(t *testing.T) {
	f := newFixture(t, always)
	f.Apply(f.move(20000, 5000, 0))
	f.Restart(always)
	pages, old, then := f.Stored(pageTag), f.Machine.View(), maps.Clone(f.at)
	for range 8 {
		f.Apply(f.move(1000, 5000, 0))
	}
	f.check(old, then)
	old.Release()
	testkit.Eventually(t, func() error {
		f.Apply(f.move(1, 5000, 0))
		if f.Stored(pageTag) > 2*pages {
			return fmt.Errorf("%d pages have become %d", pages, f.Stored(pageTag))
		}
		return nil
	})
	f.checkNow()
}

func TestRewind(t *testing.T) {
	f := newFixture(t, always)
	f.Machine.KeepHistory(true)
	history := map[uint64]map[string][2]float64{0: {}}
	for range 10 {
		f.Apply(f.move(100, 150, -1))
		history[f.seq] = maps.Clone(f.at)
	}
	for seq, then := range history {
		v := f.Machine.View()
		if !testkit.Must(v.Rewind(change.Cut{source: seq})) {
			t.Fatalf("%d is forgotten", seq)
		}
		f.check(v, then)
	}
	f.checkNow()
	// After one query has come too late, the next has longer.
	for _, want := range []bool{false, true} {
		f.Apply(f.move(1, 150, -1))
		for range 3 {
			f.Machine.KeepHistory(true)
		}
		if got := testkit.Must(f.Machine.View().Rewind(change.Cut{source: f.seq - 1})); got != want {
			t.Fatalf("rewinding gave %v", got)
		}
	}
}

func TestOnlyACrossingThatMattersUnsettles(t *testing.T) {
	f := newFixture(t, never)
	f.Machine.KeepHistory(true)
	unsettled := func(floor uint64, matters bool) bool {
		return f.Machine.View().Unsettled(change.Cut{source: floor}, func() func(rtrees.Item) bool {
			return func(rtrees.Item) bool { return matters }
		})
	}
	expect := func(name string, got, want bool) {
		t.Helper()
		if got != want {
			t.Errorf("%s: got unsettled %v, want %v", name, got, want)
		}
	}
	f.Apply(f.move(100, 10, 0))
	expect("updates within the shard", unsettled(0, true), false)
	f.Apply(f.move(100, 10, -1))
	expect("crossings that matter", unsettled(100, true), true)
	expect("crossings that do not matter", unsettled(100, false), false)
	expect("crossings below the floor", unsettled(200, true), false)
	f.Restart(never)
	expect("forgotten crossings", unsettled(100, false), true)
}

func TestAShardOfLargeObjectsSplitsEarly(t *testing.T) {
	f := newFixture(t, always)
	f.Apply(f.move(1000, 100, 0))
	f.Restart(never)
	v, splitter := f.Machine.View(), Splitter{}
	if each := len(testkit.Must(v.Tree.Items())[0].Data); v.bytes != int64(100*each) || splitter.Due(v) {
		t.Fatalf("100 objects of %d bytes count as %d", each, v.bytes)
	}
	v.bytes = 3 * maxBytes
	if regions := testkit.Must(splitter.Regions(t.Context(), v)); !splitter.Due(v) || len(regions) != 4 {
		t.Fatalf("%d regions", len(regions))
	}
}

func TestHeirsTakeOverObjectsAndMarks(t *testing.T) {
	for _, bulk := range []bool{false, true} {
		f := newFixture(t, never)
		f.bulk = bulk
		checkSplit(t, f)
	}
}

func checkSplit(t *testing.T, f *fixture) {
	last := f.move(3000, 2500, 0)
	f.Apply(last)
	var splitter Splitter
	var heirs []Heir
	for i, region := range testkit.Must(splitter.Regions(t.Context(), f.Machine.View())) {
		heirs = append(heirs, Heir{Shard: partition.Shard{ID: uint64(10 + i), Region: region, Replicas: []string{solo.Member}}})
	}
	f.Apply(Split(heirs))
	then := maps.Clone(f.at)
	if refused := f.Apply(f.move(10, 2500, 0)); len(refused) == 0 || len(heirs) != 2 {
		t.Fatalf("a shard with %d heirs took a write", len(heirs))
	}
	f.Restart(never) // before the heirs are made
	testkit.OK(t, f.Machine.View().SeedHeirs(f.Host.Create))
	for _, h := range f.Machine.View().Heirs() {
		g := f.Host.Group(consensus.GroupID(h.ID))
		if got := g.Machine().(*Machine).View().HasBacklog(); got != f.bulk {
			t.Errorf("an heir has a backlog: got %v, want %v", got, f.bulk)
		}
		testkit.Eventually(t, func() error { return g.Read(t.Context()) })
		testkit.Must(g.Propose(t.Context(), last))
		v := g.Machine().(*Machine).View()
		f.check(v, then)
		if h.Epoch != 1 || h.Needs(testkit.Must(v.Tree.Items())) != nil {
			t.Errorf("heir %+v does not enclose its objects", h)
		}
	}
}

func TestAPackedCommandKeepsEveryField(t *testing.T) {
	testkit.RoundTrips[command](t)
	testkit.RoundTrips[batch](t)
}
