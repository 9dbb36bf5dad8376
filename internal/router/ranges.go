package router

import (
	"context"
	"slices"
	"sort"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
)

// rangeOf returns the range that has a hash, or had it before a split that the router has not heard of.
func rangeOf(ranges []catalog.Range, hash uint64) catalog.Range {
	return ranges[sort.Search(len(ranges), func(i int) bool { return ranges[i].Last >= hash })]
}

// family returns the ranges into which one has split, in the order of their hashes.
func family(parent catalog.Range, children []directory.Child) []catalog.Range {
	parent.Last = children[len(children)-1].Hashes.First - 1
	ranges := []catalog.Range{parent}
	for _, child := range slices.Backward(children) {
		ranges = append(ranges, catalog.Range{ID: child.ID, Last: child.Hashes.Last, Replicas: child.Replicas})
	}
	return ranges
}

// eachRange calls fn, side by side, for every range, also those that only their parents know of. It
// returns the cut that their answers make, and the ranges.
func (c *Collection) eachRange(ctx context.Context, fn func(context.Context, cluster.Target) (*directory.Standing, error)) (change.Cut, []catalog.Range, error) {
	entry, err := c.entry()
	if err != nil {
		return nil, nil, err
	}
	cut := change.Cut{}
	ranges := slices.Clip(entry.Ranges)
	for len(cut) < len(ranges) {
		wave := ranges[len(cut):]
		standings := make([]*directory.Standing, len(wave))
		err := wait.FanOut(ctx, len(wave), maxWave, func(ctx context.Context, i int) (err error) {
			standings[i], err = fn(ctx, cluster.RangeOf(c.id, wave[i]))
			return err
		})
		if err != nil {
			return nil, nil, err
		}
		for i, s := range standings {
			cut[wave[i].ID] = s.Seq
			for _, child := range s.Children {
				if !slices.ContainsFunc(ranges, func(r catalog.Range) bool { return r.ID == child.ID }) {
					ranges = append(ranges, catalog.Range{ID: child.ID, Replicas: child.Replicas})
				}
			}
		}
	}
	return cut, ranges, nil
}
