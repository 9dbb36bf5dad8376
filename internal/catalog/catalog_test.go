package catalog

import (
	"math"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

var line = testkit.Must(schema.Parse([]byte(`{"space":"cartesian","dimensions":["x"]}`)))

func founded() *Machine {
	return testkit.Must(Open(testkit.Must(Seed([]string{"a/1", "b/1", "c/1"}).Write(nil))))
}

func everyone(string) bool { return true }

func drawCommand(t *rapid.T, v *View) Command {
	name := rapid.SampledFrom([]string{"one", "two"}).Draw(t, "name")
	c, x := v.Named(name), float64(rapid.IntRange(0, 50).Draw(t, "x"))
	if c == nil {
		return Command{Create: testkit.Must(v.Place(name, line, 1, everyone))}
	}
	s := c.Shards.At([]float64{x})
	subtrees := c.Shards.Mergeable(func(*partition.Shard) float64 { return 0.3 })
	switch kind := rapid.IntRange(0, 19).Draw(t, "kind"); {
	case kind == 19:
		return Command{Collection: c.ID, Drop: true}
	case kind > 9 && len(c.Merges) > 0:
		m := c.Merges[0]
		step := MergeStep{Heir: m.Heir.ID, Agree: true, Finish: true, Cancel: kind == 18}
		if len(m.Ready) < len(m.Parts) && !step.Cancel {
			step.Ready = m.Parts[len(m.Ready)]
		}
		return Command{Collection: c.ID, Step: &step}
	case kind > 9 && len(subtrees) > 0:
		return Command{Collection: c.ID, Merges: []Merge{v.NewMerge(subtrees[0])}}
	case kind > 2 && x > s.Region.Min[0] && v.Merge(c.ID, s.ID) == nil:
		heir := func(low, high float64) partition.Shard {
			return partition.Shard{ID: NewGroupID(), Epoch: s.Epoch + 1, Region: partition.Region{Min: []float64{low}, Max: []float64{high}}}
		}
		return Command{Collection: c.ID, Parent: s.ID, Split: []partition.Shard{heir(s.Region.Min[0], x), heir(x, s.Region.Max[0])}}
	}
	return Command{Collection: c.ID, Widen: c.Shards.Needs([]rtrees.Item{{Box: rtrees.Point(x)}})}
}

// Commands come late and twice, as retries make them. A cache of any age must catch up exactly.
func TestAnyOldViewCatchesUp(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := founded()
		views := []*View{{}, m.View()}
		var sent []Command
		for range 50 {
			sent = append(sent, drawCommand(t, m.View()))
			for _, cmd := range []Command{sent[len(sent)-1], rapid.SampledFrom(sent).Draw(t, "repeat")} {
				if cmd.Create == nil || m.View().Version == views[len(views)-1].Version {
					testkit.Must(m.Apply(cmd.Encode()))
				}
			}
			views = append(views, m.View())
		}
		now := m.View()
		views = append(views, testkit.Must(Open(testkit.Must(m.Freeze().Write(nil)))).View())
		for _, old := range views {
			update := testkit.Must(wire.Decode[Update](wire.Append(nil, now.Since(old.Version))))
			if got := testkit.Must(old.With(update)); !reflect.DeepEqual(got.Since(0), now.Since(0)) {
				t.Fatalf("version %d caught up to\n%+v, want\n%+v", old.Version, got.Since(0), now.Since(0))
			}
			for _, c := range now.Collections() {
				for s := range c.Shards.All() {
					if old.Dropped(c.ID) || old.Replaced(c.ID, s) {
						t.Fatalf("version %d calls a living shard gone", old.Version)
					}
				}
			}
		}
	})
}

func TestAMoveEndsOnlyAsItStands(t *testing.T) {
	m := founded()
	apply := func(cmd Command) *View {
		testkit.Must(m.Apply(cmd.Encode()))
		return m.View()
	}
	c := apply(Command{Create: testkit.Must(m.View().Place("c", line, 1, everyone))}).Named("c")
	apply(Command{Register: &Node{Member: "d/1"}})
	id := c.Ranges[1].ID
	move := *apply(Command{Begin: []Move{{Group: id, Add: "d/1"}, {Group: id, Add: "d/1", Remove: "a/1"}}}).Move(id)
	apply(Command{Abandon: &move})
	if v := apply(Command{End: &Ending{move, append(c.Ranges[1].Replicas, "d/1")}}); len(v.Moves) != 1 {
		t.Fatalf("an ending from before the move was abandoned left %v", v.Moves)
	}
	move.Abandoned = true
	v := apply(Command{End: &Ending{move, c.Ranges[1].Replicas}})
	c = v.Named("c")
	if len(v.Moves) != 0 || v.Loads()["d/1"] != 0 || !reflect.DeepEqual(c.Moved, []uint64{id}) {
		t.Fatalf("got %+v", c.Header)
	}
}

func TestAMergeNeedsEveryPartAndThenCannotBeUndone(t *testing.T) {
	m := founded()
	apply := func(cmd Command) *Collection {
		if c := m.View().Named("c"); c != nil {
			cmd.Collection = c.ID
		}
		testkit.Must(m.Apply(cmd.Encode()))
		return m.View().Named("c")
	}
	stretch := func(id, epoch uint64, low, high float64) partition.Shard {
		return partition.Shard{ID: id, Epoch: epoch, Region: partition.Region{Min: []float64{low}, Max: []float64{high}}, Replicas: []string{"a/1"}}
	}
	c := apply(Command{Create: testkit.Must(m.View().Place("c", line, 1, everyone))})
	c = apply(Command{Parent: c.Shards.Shard.ID, Split: []partition.Shard{stretch(5, 1, math.Inf(-1), 0), stretch(6, 1, 0, math.Inf(1))}})
	stale := Command{Merges: []Merge{m.View().NewMerge(c.Shards)}}
	apply(stale)
	c = apply(Command{Parent: 6, Split: []partition.Shard{stretch(7, 2, 0, math.Inf(1))}})
	if len(c.Merges)+len(apply(stale).Merges) > 0 {
		t.Fatal("a merge outlived the split of a part")
	}

	heir := apply(Command{Merges: []Merge{m.View().NewMerge(c.Shards)}}).Merges[0].Heir.ID
	step := func(s MergeStep) *Collection { s.Heir = heir; return apply(Command{Step: &s}) }
	step(MergeStep{Ready: 5})
	step(MergeStep{Ready: 5})
	apply(Command{Begin: []Move{{Group: 5, Add: "b/1"}}})
	if step(MergeStep{Agree: true, Finish: true}).Merges[0].Agreed || len(m.View().Moves) > 0 {
		t.Fatal("it was agreed without a part, or a part moves")
	}
	step(MergeStep{Ready: 7})
	step(MergeStep{Agree: true})
	step(MergeStep{Cancel: true})
	late := rtrees.Item{Box: rtrees.Point(9)}
	apply(Command{Widen: c.Shards.Needs([]rtrees.Item{late})})
	if s := step(MergeStep{Finish: true}).Shards.Shard; s == nil || s.ID != heir || s.Epoch != 3 || !s.Bound.Encloses(late) {
		t.Fatalf("the heir is %+v", s)
	}
}

func TestPlace(t *testing.T) {
	v := founded().View()
	e := testkit.Must(v.Place("c", line, 1, everyone))
	if ranges := e.Header.Ranges; e.Header.Definition.Replicas != 3 || len(ranges) != 3 || ranges[2].Last != math.MaxUint64 || ranges[0].Last != math.MaxUint64/3 {
		t.Errorf("got %+v", e.Header)
	}
	five := line
	five.Replicas = 5
	if _, err := v.Place("c", five, 1, everyone); fault.CodeOf(err) != fault.BadRequest {
		t.Errorf("five replicas on three nodes gave %v", err)
	}
}
