package reshape

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/catalog/placement"
	"github.com/orthant-db/orthant/partition"
)

func (w *world) performSplit(g *group, a *Attempt, step Step) (*catalog.Command, error) {
	switch step {
	case ProposeSplit:
		w.require(slices.ContainsFunc(w.now().Groups(), func(listed placement.Group) bool {
			return listed.ID == g.ID && slices.Equal(listed.Replicas, g.members()) && len(g.Learners) == 0
		}), "group %d splits, but is not listed with the replicas that it has", g.ID)
		merge := w.now().Merge(collection, g.ID)
		w.require(merge == nil || !slices.Contains(merge.Ready, g.ID), "shard %d splits against its promise", g.ID)
		w.split(g)
	case AwaitHeirs:
		if !w.seeded(g) {
			return nil, errors.New("an heir has no leader")
		}
	case PublishSplit:
		w.require(w.seeded(g), "the split of %d is published before its heirs exist", g.ID)
		return &catalog.Command{Parent: g.ID, Split: g.Heirs}, nil
	case PublishChild:
		w.require(w.seeded(g), "the split of %d is published before its child exists", g.ID)
		child := &catalog.Range{ID: g.child.ID, Last: math.MaxUint64, Replicas: g.child.members()}
		return &catalog.Command{Parent: g.ID, Child: child, ChildFirst: 1 << 63}, nil
	case ReleaseChild:
		child := Range{Group: g.child.Group, Collection: collection}
		w.require(child.listed(w.now()), "range %d forgets the ids of a child that is not listed", g.ID)
		g.child = nil
	}
	return nil, nil
}

// split halves a group. A shard of one object gets one heir.
func (w *world) split(g *group) {
	g.SplitDue = false
	if g.isRange {
		g.child = w.add(partition.Shard{ID: catalog.NewGroupID(), Replicas: g.members()})
		g.child.isRange, g.child.seeded = true, false
		return
	}
	regions := []partition.Region{g.Self.Region}
	if len(g.objects) > 1 {
		middle := []float64{g.objects[len(g.objects)/2]}
		regions = []partition.Region{{Min: g.Self.Region.Min, Max: middle}, {Min: middle, Max: g.Self.Region.Max}}
	}
	for _, region := range regions {
		heir := w.add(partition.Shard{ID: catalog.NewGroupID(), Epoch: g.Self.Epoch + 1, Region: region, Replicas: g.members()})
		heir.seeded = false
		heir.objects = slices.DeleteFunc(slices.Clone(g.objects), func(x float64) bool { return !region.Holds([]float64{x}) })
		g.Heirs = append(g.Heirs, *heir.Self)
	}
}

func (w *world) seeded(g *group) bool {
	if g.isRange {
		return g.child.seeded
	}
	return !slices.ContainsFunc(g.Heirs, func(s partition.Shard) bool { return !w.group(s.ID).seeded })
}

func wantShards(want int) func(*world) {
	return func(w *world) {
		got := w.requireRest()
		w.require(got == want, "got %d shards, want %d", got, want)
	}
}

func TestAShardSplitsThroughAnyCrash(t *testing.T) {
	crashAtEveryStep(t, scenario{
		start: func(w *world) { w.group(100).SplitDue, w.group(100).Large = true, true },
		steps: []Step{
			TakeTurn, RefreshCatalog, ProposeSplit,
			AnnounceSplit, AwaitHeirs, // twice in vain, before the nodes seed the heirs
			AnnounceSplit, AwaitHeirs,
			AnnounceSplit, AwaitHeirs, PublishSplit,
		},
		check: wantShards(2),
	})
}

func TestARangeSplitsThroughAnyCrash(t *testing.T) {
	crashAtEveryStep(t, scenario{
		start: func(w *world) { w.group(200).SplitDue = true },
		steps: []Step{
			RefreshCatalog, DrainOutbox, ProposeSplit,
			AnnounceSplit, AwaitHeirs, // twice in vain, before the nodes seed the child
			AnnounceSplit, AwaitHeirs,
			AnnounceSplit, AwaitHeirs, PublishChild, ReleaseChild,
		},
		check: func(w *world) {
			got := len(w.now().Collection(collection).Ranges)
			w.require(got == 2, "got %d ranges, want 2", got)
		},
	})
}

func TestAnHeirSplitsOnlyOnceItIsListed(t *testing.T) {
	w := newWorld(t)
	w.group(100).SplitDue = true
	w.attempt(w.group(100))
	w.reconcile()
	heir := w.group(w.group(100).Heirs[0].ID)
	heir.SplitDue = true
	w.attempt(heir)
	w.require(heir.Heirs == nil, "the heir split before its parent's split was published")
	w.settle()
	wantShards(3)(w)
}

func TestASplitWaitsForDiskAndForLaggingShards(t *testing.T) {
	w := newWorld(t)
	a := &Attempt{Catalog: w.now(), done: []Step{RefreshCatalog, DrainOutbox}}
	ofShard, ofRange := w.group(100), w.group(200)
	for name, c := range map[string]struct {
		next func(*Attempt) Step
		want Step
	}{
		"a shard with room":    {(&Shard{Group: ofShard.Group, Collection: collection, Self: ofShard.Self, SplitDue: true, HasRoom: true}).Next, ProposeSplit},
		"a shard with no room": {(&Shard{Group: ofShard.Group, Collection: collection, Self: ofShard.Self, SplitDue: true, PackDue: true}).Next, PackBacklog},
		"a range with room":    {(&Range{Group: ofRange.Group, Collection: collection, Crowded: true, HasRoom: true}).Next, ProposeSplit},
		"a range with no room": {(&Range{Group: ofRange.Group, Collection: collection, Crowded: true}).Next, Idle},
		"a range that lags":    {(&Range{Group: ofRange.Group, Collection: collection, Crowded: true, HasRoom: true, Lagging: true}).Next, Idle},
	} {
		if got := c.next(a); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestATurnIsTakenBeforeTheCatalogIsReadAndOnlyForASplit(t *testing.T) {
	w := newWorld(t)
	s := w.group(100)
	s.SplitDue, s.Large = true, true
	if got := s.Next(&Attempt{Catalog: w.now(), done: []Step{RefreshCatalog}}); got != Idle {
		t.Errorf("a shard that became large after the catalog was read: got %q, want a new attempt", got)
	}
	w.beginMove(100, "d", "a")
	w.attempt(s)
	if want := []Step{TakeTurn, RefreshCatalog}; !slices.Equal(w.steps, want) {
		t.Errorf("a shard that turns out to be moving: got the steps %q, want %q", w.steps, want)
	}
}
