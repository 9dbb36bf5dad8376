package partition

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/rtrees"
)

func drawBoxes(t *rapid.T, dims int) []rtrees.Box {
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	grid, size := rapid.SampledFrom([]int{2, 10, 1 << 30}).Draw(t, "grid"), rapid.SampledFrom([]float64{0, 0.05, 1}).Draw(t, "size")
	boxes := make([]rtrees.Box, rapid.IntRange(1, 600).Draw(t, "boxes"))
	for i := range boxes {
		for range dims {
			low := float64(random.IntN(grid)) / float64(grid)
			boxes[i].Min, boxes[i].Max = append(boxes[i].Min, low), append(boxes[i].Max, low+size*random.Float64())
		}
	}
	return boxes
}

func TestRepeatedSplitsTileSpace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dims := rapid.IntRange(1, 4).Draw(t, "dims")
		boxes := drawBoxes(t, dims)
		first := Shard{Region: Everywhere(dims)}
		m, ids := Leaf(first), uint64(0)
		for _, limit := range []int{200, 40} {
			for parent := range m.All() {
				inside := slices.DeleteFunc(slices.Clone(boxes), func(b rtrees.Box) bool { return !parent.Region.Meets(b) })
				var heirs []Shard
				for _, r := range Divide(parent.Region, inside, limit) {
					ids++
					heirs = append(heirs, Shard{ID: ids, Epoch: parent.Epoch + 1, Region: r})
				}
				var err error
				if m, err = m.With(heirs); err != nil {
					t.Fatal(err)
				}
			}
		}
		if same, err := m.With([]Shard{first}); err != nil || same.Len != m.Len {
			t.Fatalf("an old entry changed the map: %v", err)
		}
		var all []Shard
		for s := range m.All() {
			all = append(all, *s)
		}
		rebuilt, err := Build(m.Region, all)
		if err != nil || rebuilt.Len != len(all) {
			t.Fatalf("rebuilding: %v", err)
		}
		if _, err := Build(m.Region, all[1:]); err == nil {
			t.Fatal("a map with a hole was built")
		}
		for _, b := range boxes {
			holders := slices.DeleteFunc(slices.Clone(all), func(s Shard) bool { return !s.Region.Holds(b.Min) })
			if len(holders) != 1 || m.At(b.Min).ID != holders[0].ID || rebuilt.At(b.Min).ID != holders[0].ID {
				t.Fatalf("%v is held by %d shards", b.Min, len(holders))
			}
			meeting := slices.DeleteFunc(slices.Clone(all), func(s Shard) bool { return !s.Region.Meets(b) })
			if got := rebuilt.AppendMeeting(nil, b); len(got) != len(meeting) {
				t.Fatalf("%v meets %d shards, want %d", b, len(got), len(meeting))
			}
		}
	})
}

func TestDistinctPointsAreCutEvenlyAlongTheLongSide(t *testing.T) {
	var boxes []rtrees.Box
	for i := range 400 {
		boxes = append(boxes, rtrees.Point(float64(i%7), float64(i)))
	}
	parts := Divide(Everywhere(2), boxes, 100)
	for i, r := range parts[1:] {
		if len(parts) != 4 || r.Min[1] != float64(100*(i+1)) || !math.IsInf(r.Min[0], -1) {
			t.Fatalf("got %v", parts)
		}
	}
}

func TestPilesStayWhole(t *testing.T) {
	pile := slices.Repeat([]rtrees.Box{rtrees.Point(1, 1)}, 1000)
	var nested []rtrees.Box
	for i := range 1000 {
		r := float64(i)
		nested = append(nested, rtrees.Box{Min: []float64{-r, -r}, Max: []float64{r, r}})
	}
	for name, boxes := range map[string][]rtrees.Box{"pile": pile, "pile and a stray": append(pile, rtrees.Point(2, 2)), "nested": nested} {
		if parts := Divide(Everywhere(2), boxes, 100); len(parts) != 1 {
			t.Errorf("%s: %d parts", name, len(parts))
		}
	}
}

func TestAWidenedBoundEnclosesAllAndStaysFinite(t *testing.T) {
	everywhere := Everywhere(1)
	rapid.Check(t, func(t *rapid.T) {
		number := rapid.Float64Range(-math.MaxFloat64, math.MaxFloat64)
		var b Bound
		var items []rtrees.Item
		for range 5 {
			it := rtrees.Item{Box: rtrees.Point(number.Draw(t, "x")), Measures: []float64{rapid.OneOf(number, rapid.Just(math.NaN())).Draw(t, "m")}}
			items, b = append(items, it), b.Widen(BoundOf(it), everywhere, rtrees.Box(everywhere))
			if need := (&Shard{Bound: b}).Needs(items); need != nil || math.IsInf(b.Box.Min[0], 0) || math.IsInf(b.Box.Max[0], 0) {
				t.Fatalf("%v does not enclose %v", b, items)
			}
		}
	})
}

func TestARisingValueSeldomWidens(t *testing.T) {
	var b Bound
	widenings, everywhere := 0, Everywhere(1)
	for i := range 1_000_000 {
		if it := (rtrees.Item{Box: rtrees.Point(float64(i))}); !b.Encloses(it) {
			b = b.Widen(BoundOf(it), everywhere, rtrees.Box(everywhere))
			widenings++
		}
	}
	if widenings > 250 {
		t.Fatalf("%d widenings", widenings)
	}
}

// A map of any age takes the changes since, whichever way its own partition tree is arranged.
func TestSplitsAndMergesKeepATiling(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dims := rapid.IntRange(1, 3).Draw(t, "dims")
		boxes, m := drawBoxes(t, dims), Leaf(Shard{Region: Everywhere(dims)})
		history, ids := []*Map{m}, uint64(0)
		for version := uint64(1); version < 12; version++ {
			var changed []Shard
			parent := m.At(rapid.SampledFrom(boxes).Draw(t, "at").Min)
			if rapid.IntRange(0, 2).Draw(t, "split") > 0 {
				inside := slices.DeleteFunc(slices.Clone(boxes), func(b rtrees.Box) bool { return !parent.Region.Meets(b) })
				for _, r := range Divide(parent.Region, inside, 1+len(inside)/3) {
					changed = append(changed, Shard{Epoch: parent.Epoch + 1, Region: r})
				}
			} else {
				for _, parts := range m.Mergeable(func(s *Shard) float64 { return float64(s.ID%4) / 5 }) {
					heir := Shard{Region: parts.Region}
					for s := range parts.All() {
						heir.Epoch = max(heir.Epoch, s.Epoch+1)
					}
					changed = append(changed, heir)
				}
			}
			for i := range changed {
				ids++
				changed[i].ID, changed[i].Version = ids, version
			}
			next, err := m.With(changed)
			if err == nil {
				m, err = Build(m.Region, entries(next, 0))
			}
			if err != nil {
				t.Fatal(err)
			}
			history = append(history, next)
		}
		for version, old := range history {
			got, err := old.With(entries(m, uint64(version)+1))
			if err == nil {
				got, err = got.With(entries(old, 0)) // which are no news
			}
			if err != nil || !reflect.DeepEqual(entries(got, 0), entries(m, 0)) {
				t.Fatalf("version %d did not catch up: %v", version, err)
			}
		}
	})
}

func entries(m *Map, from uint64) (shards []Shard) {
	for s := range m.All() {
		if s.Version >= from {
			shards = append(shards, *s)
		}
	}
	slices.SortFunc(shards, func(a, b Shard) int { return int(a.ID) - int(b.ID) })
	return shards
}

func TestCoversAndDwarfs(t *testing.T) {
	bound := func(low, high, measure float64) Bound {
		return BoundOf(rtrees.Item{Box: rtrees.Box{Min: []float64{low}, Max: []float64{high}}, Measures: []float64{measure}})
	}
	for _, c := range []struct {
		a, b           Bound
		covers, dwarfs bool
	}{
		{bound(0, 10, 1), bound(1, 9, 1), true, false},
		{bound(0, 10, 1), bound(1, 5, 1), true, true},
		{bound(0, 10, 1), bound(1, 11, 1), false, false},
		{bound(0, 10, 1), bound(0, 10, 2), false, false},
		{bound(0, 10, 1), bound(0, 10, math.NaN()), true, true},
		{bound(3, 3, math.NaN()), bound(3, 3, math.NaN()), true, false},
		{bound(-math.MaxFloat64, math.MaxFloat64, 1), bound(-math.MaxFloat64, math.MaxFloat64, 1), true, false},
		{bound(0, 0, 1), Bound{}, true, true},
		{Bound{}, bound(0, 0, 1), false, false},
	} {
		if c.a.Covers(c.b) != c.covers || c.a.Dwarfs(c.b) != c.dwarfs {
			t.Errorf("%v and %v: want %v and %v", c.a, c.b, c.covers, c.dwarfs)
		}
	}
}
