package shard

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

func stretch(low, high float64) partition.Region {
	return partition.Region{Min: []float64{low}, Max: []float64{high}}
}

func byID(items []rtrees.Item) map[string]string {
	m := map[string]string{}
	for _, it := range items {
		m[it.ID] += fmt.Sprintf("%v %x", it.Box, it.Data)
	}
	return m
}

func TestPartsFrozenAtAnyPointsMergeAsOfTheFurthest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var changes []change.Change
		var pending []byte
		at := map[string]rtrees.Box{}
		for seq := range uint64(30) {
			id, low := fmt.Sprint(rapid.IntRange(0, 4).Draw(t, "id")), float64(rapid.IntRange(-3, 9).Draw(t, "low"))
			c := change.Change{Seq: seq + 1, From: at[id], To: rtrees.Item{ID: id, Data: []byte{byte(seq)}}}
			if length := rapid.IntRange(-1, 5).Draw(t, "length"); length >= 0 {
				c.To.Box = rtrees.Box{Min: []float64{low}, Max: []float64{low + float64(length)}}
			}
			at[id], changes, pending = c.To.Box, append(changes, c), c.Append(pending)
		}
		through := func(region partition.Region, seq uint64) (items []rtrees.Item) {
			for _, c := range changes[:seq] {
				items = slices.DeleteFunc(items, func(it rtrees.Item) bool { return it.ID == c.To.ID })
				if c.Enters(region) {
					items = append(items, c.To)
				}
			}
			return items
		}
		crossed := func(region partition.Region, seq uint64) (last uint64) {
			for _, c := range changes[:seq] {
				if (c.Enters(region) || c.Leaves(region)) && c.Crosses(region) {
					last = c.Seq
				}
			}
			return last
		}
		var parts []*Contents
		for _, region := range []partition.Region{stretch(0, 3), stretch(3, 5), stretch(5, 8)} {
			e := &Contents{Region: region, Applied: change.Cut{source: rapid.Uint64Range(0, 30).Draw(t, "frozen")}}
			for _, it := range through(region, e.Applied[source]) {
				e.Items = wire.AppendItem(e.Items, it)
			}
			e.Crossed = change.Cut{source: crossed(region, e.Applied[source])}
			parts = append(parts, e)
		}
		got := testkit.Must(wire.Unseal[command]("", firstFormat, testkit.Must(Fill(parts, map[uint64][]byte{source: pending})))).Fill
		want := through(stretch(0, 8), max(parts[0].Applied[source], parts[1].Applied[source], parts[2].Applied[source]))
		if items := testkit.Must(unpackItems(got.Items)); !reflect.DeepEqual(byID(items), byID(want)) {
			t.Fatalf("got %v, want %v", byID(items), byID(want))
		}
		var last uint64
		for _, e := range parts {
			last = max(last, crossed(e.Region, got.Applied[source]))
		}
		if got.Crossed[source] != last {
			t.Fatalf("the last crossing is %d, not %d", last, got.Crossed[source])
		}
	})
}

func TestAHeirServesOnlyOnceItIsFilled(t *testing.T) {
	f := newFixture(t, always)
	last := f.move(300, 200, 0)
	f.Apply(last)
	identity := *f.Machine.Identity()
	identity.Shard.ID, identity.Shard.Epoch, identity.Shard.Region = 2, 1, partition.Everywhere(2)
	f.Apply(FreezeForMerge(identity.Shard))
	testkit.OK(t, f.Host.Create(2, MergeSeed(identity)))
	f.Restart(always)
	g := f.Host.Group(consensus.GroupID(2))
	testkit.Eventually(t, func() error { return g.Read(t.Context()) })
	if len(f.Apply(last)) == 0 || len(testkit.Must(g.Propose(t.Context(), last))) == 0 || !f.Machine.View().Merged() {
		t.Fatal("a frozen part or a vacant heir took a write")
	}
	fill := testkit.Must(Fill([]*Contents{testkit.Must(f.Machine.View().Contents())}, nil))
	for _, command := range [][]byte{fill, last, f.move(50, 200, -1), fill} {
		testkit.Must(g.Propose(t.Context(), command))
	}
	f.check(g.Machine().(*Machine).View(), f.at)
}

func TestASlackBoundIsNoticedOnlyIfItLasts(t *testing.T) {
	f := newFixture(t, never)
	f.Apply(f.move(100, 20, 0))
	wide, _ := f.Machine.View().Bound()
	var s Slackness
	for look := range 40 {
		f.Apply(f.move(200, 20, []float64{0, 0.9}[min(look%20, 1)]))
		if got, want := s.Look(f.Machine.View(), wide), look%20 > 10; got != want {
			t.Fatalf("look %d: got slack %v, want %v", look, got, want)
		}
	}
}
