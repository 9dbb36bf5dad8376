package salvage

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// This file works out, with no I/O, which regions and ranges have no surviving replica. The catalog says what there
// should be, but it may be older than the replicas, or newer.

// lostRegions returns the parts of the listed shards that no survivor stands for. A survivor stands for itself, for
// the earlier shards in its region, and for its own heirs, which a node makes only after it has frozen the parent.
func lostRegions(listed []partition.Shard, survivors []*shard.Remains) (lost []partition.Region) {
	for _, want := range listed {
		rest := []partition.Region{want.Region}
		for _, s := range survivors {
			isParent := slices.ContainsFunc(s.Heirs, func(h shard.Heir) bool { return h.Shard.ID == want.ID })
			if s.Identity.Shard.Epoch >= want.Epoch || isParent {
				rest = subtract(rest, s.Identity.Shard.Region)
			}
		}
		lost = append(lost, rest...)
	}
	return lost
}

// subtract returns regions that hold all points of the given ones outside a hole.
func subtract(regions []partition.Region, hole partition.Region) (rest []partition.Region) {
	clone := func(r partition.Region) partition.Region {
		return partition.Region{Min: slices.Clone(r.Min), Max: slices.Clone(r.Max)}
	}
	for _, r := range regions {
		if !r.Overlaps(hole) {
			rest = append(rest, r)
			continue
		}
		inside := clone(r)
		for d := range r.Min {
			if inside.Min[d] < hole.Min[d] {
				below := clone(inside)
				below.Max[d] = hole.Min[d]
				inside.Min[d] = hole.Min[d]
				rest = append(rest, below)
			}
			if inside.Max[d] > hole.Max[d] {
				above := clone(inside)
				above.Min[d] = hole.Max[d]
				inside.Max[d] = hole.Max[d]
				rest = append(rest, above)
			}
		}
	}
	return rest
}

// lostHashes returns the parts of the listed ranges that no survivor stands for. A range keeps its first hash when
// it splits. So a survivor that begins before a listed range is an ancestor that has missed the split.
func lostHashes(listed []catalog.Range, survivors []directory.Span) (lost []directory.Span) {
	survivors = slices.SortedFunc(slices.Values(survivors), func(a, b directory.Span) int { return cmp.Compare(a.First, b.First) })
	var first uint64
	for _, r := range listed {
		lost = append(lost, uncovered(directory.Span{First: first, Last: r.Last}, survivors)...)
		first = r.Last + 1
	}
	return lost
}

func uncovered(want directory.Span, sorted []directory.Span) (lost []directory.Span) {
	next := want.First // the lowest hash that is not accounted for
	for _, s := range sorted {
		if !want.Holds(s.First) {
			continue
		}
		if s.First > next {
			lost = append(lost, directory.Span{First: next, Last: s.First - 1})
		}
		if s.Last >= want.Last {
			return lost
		}
		next = max(next, s.Last+1)
	}
	return append(lost, directory.Span{First: next, Last: want.Last})
}

// gaps describes what the collection lacks.
func (c *collection) gaps() (problems []string) {
	shards := []partition.Shard{{Region: partition.Everywhere(len(c.definition.Dimensions))}}
	ranges := []catalog.Range{{Last: math.MaxUint64}}
	if c.entry != nil {
		ranges = c.entry.Ranges
		shards = nil
		for s := range c.entry.Shards.All() {
			shards = append(shards, *s)
		}
	}
	for _, region := range lostRegions(shards, c.shards) {
		problems = append(problems, "no shard survives for the region "+describe(region, c.definition.Dimensions))
	}
	for _, span := range lostHashes(ranges, c.hashes) {
		percent := 100 * float64(span.Last-span.First) / math.MaxUint64
		problems = append(problems, fmt.Sprintf("no directory range survives for the hashes %016x to %016x (%.3g%% of ids): "+
			"among those ids, losses go unnoticed and deleted objects may be back", span.First, span.Last, percent))
	}
	return problems
}

// describe writes an interval for each dimension, with * for an open side.
func describe(region partition.Region, dimensions []string) string {
	side := func(x float64) string {
		if math.IsInf(x, 0) {
			return "*"
		}
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	var intervals []string
	for d, name := range dimensions {
		intervals = append(intervals, fmt.Sprintf("%s [%s, %s)", name, side(region.Min[d]), side(region.Max[d])))
	}
	return strings.Join(intervals, ", ")
}
