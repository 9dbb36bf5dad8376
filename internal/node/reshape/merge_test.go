package reshape

import (
	"slices"
	"testing"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/partition"
)

func (w *world) performMerge(g *group, a *Attempt, step Step) *catalog.Command {
	merge := a.Catalog.Merge(collection, g.ID)
	edit := func(step catalog.MergeStep) *catalog.Command {
		step.Heir = merge.Heir.ID
		return &catalog.Command{Step: &step}
	}
	switch step {
	case PromiseNotToSplit:
		w.require(a.Did(ConfirmUnsplit) && g.Heirs == nil, "shard %d promises, and may have split", g.ID)
		return edit(catalog.MergeStep{Ready: g.ID})
	case CancelMerge:
		return edit(catalog.MergeStep{Cancel: true})
	case AgreeMerge:
		w.require(a.Did(SettleRanges), "the merge is agreed, and a range may be down")
		return edit(catalog.MergeStep{Agree: true})
	case FreezeSelf:
		w.freeze(g, merge)
	case FreezeParts:
		for _, part := range merge.Parts {
			w.freeze(w.group(part), merge)
		}
	case FillHeir:
		w.require(a.Did(FreezeParts) && a.Did(FetchPending), "the heir is filled by a leader that has not fetched its objects")
		for _, part := range merge.Parts {
			g.objects = append(g.objects, w.group(part).objects...)
		}
		slices.Sort(g.objects)
		g.Vacant = false
	case PublishMerge:
		return edit(catalog.MergeStep{Finish: true})
	}
	return nil
}

func (w *world) freeze(part *group, merge *catalog.Merge) {
	if part.Merged {
		w.require(part.Heirs[0].ID == merge.Heir.ID, "shard %d is in two merges", part.ID)
		return
	}
	listed := w.now().Merge(collection, part.ID)
	w.require(listed != nil && listed.Agreed, "shard %d is frozen for a merge that is not agreed", part.ID)
	w.require(part.Heirs == nil, "shard %d is frozen for a merge, and has split", part.ID)
	part.Heirs, part.Merged = []partition.Shard{merge.Heir}, true
}

// proposeMerge does so for the first shards that can merge, and returns the first part.
func (w *world) proposeMerge() *group {
	subtrees := w.now().Collection(collection).Shards.Mergeable(func(*partition.Shard) float64 { return 0.4 })
	if len(subtrees) == 0 {
		return nil
	}
	merge := w.now().NewMerge(subtrees[0])
	w.apply(catalog.Command{Merges: []catalog.Merge{merge}})
	return w.group(merge.Parts[0])
}

// startMerge splits the shard in two, proposes to merge them, and returns the first part.
func startMerge(w *world) *group {
	w.group(100).SplitDue = true
	w.settle()
	w.views = []*catalog.View{w.now()}
	return w.proposeMerge()
}

func TestShardsMergeThroughAnyCrash(t *testing.T) {
	crashAtEveryStep(t, scenario{
		start: func(w *world) { startMerge(w) },
		steps: []Step{
			ConfirmUnsplit, PromiseNotToSplit,
			ConfirmUnsplit, PromiseNotToSplit,
			SettleRanges, AgreeMerge,
			FreezeParts, FetchPending, FillHeir, PublishMerge,
		},
		check: wantShards(1),
	})
}

func TestAPartThatHasGrownCancelsTheMerge(t *testing.T) {
	crashAtEveryStep(t, scenario{
		start: func(w *world) { startMerge(w).TooFullToMerge = true },
		steps: []Step{CancelMerge},
		check: wantShards(2),
	})
}

func TestAPartThatGrowsAfterTheAgreementFreezesItself(t *testing.T) {
	crashAtEveryStep(t, scenario{
		start: func(w *world) {
			part := startMerge(w)
			merge := w.now().Merge(collection, part.ID)
			for _, id := range merge.Parts {
				w.apply(catalog.Command{Step: &catalog.MergeStep{Heir: merge.Heir.ID, Ready: id}})
			}
			w.apply(catalog.Command{Step: &catalog.MergeStep{Heir: merge.Heir.ID, Agree: true}})
			part.TooFullToMerge = true
		},
		steps: []Step{FreezeSelf, FreezeParts, FetchPending, FillHeir, PublishMerge},
		check: wantShards(1),
	})
}

func TestAPartThatHadSplitCancelsTheMerge(t *testing.T) {
	crashAtEveryStep(t, scenario{
		start: func(w *world) { w.split(startMerge(w)) },
		steps: []Step{AnnounceSplit, AwaitHeirs, PublishSplit},
		check: wantShards(3),
	})
}

func TestANewLeaderKeepsThePromiseOfTheLast(t *testing.T) {
	w := newWorld(t)
	part := startMerge(w)
	part.view = w.now()
	w.attempt(part)
	part.view = w.views[0] // from before the merge
	part.SplitDue = true
	w.settle()
	wantShards(1)(w)
}
