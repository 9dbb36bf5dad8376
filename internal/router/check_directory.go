package router

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/audit"
	"github.com/orthant-db/orthant/partition"
)

// A report names the objects that differ in this many shards, and this many in each.
const maxNamed = 5

// A comparison is the directory and the shards, both held as of one cut.
type comparison struct {
	*Collection
	lease  *lease
	name   uint64
	ranges []catalog.Range
	tiling []partition.Shard
}

func (c *Collection) checkDirectory(ctx context.Context, report *Report) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	k := &comparison{Collection: c, lease: c.router.newLease(ctx), name: rand.Uint64() | 1}
	shards, err := k.hold(ctx)
	if err != nil {
		return err
	}
	expected, objects, err := k.expect(ctx, 0)
	if err != nil {
		return fmt.Errorf("tallying the directory: %w", err)
	}
	var problems []string
	for _, s := range shards {
		count := &protocol.CountRequest{Lease: k.lease.id, Group: s.Group}
		held, err := protocol.Count.Call(ctx, c.router.cluster.Pool, s.Member, count)
		if err != nil {
			return fmt.Errorf("tallying shard %016x: %w", s.Group, err)
		}
		if held.Digest == expected[s.Group].Digest {
			continue
		}
		problem := fmt.Sprintf("shard %016x holds %d objects, which are not the directory's %d", s.Group, held.Digest.Count, expected[s.Group].Digest.Count)
		if len(problems) < maxNamed {
			problem += k.differences(ctx, s)
		}
		problems = append(problems, problem)
	}
	report.Objects = objects
	report.Shards = len(shards)
	report.Ranges = len(k.ranges)
	report.Problems = append(report.Problems, problems...)
	return nil
}

// hold has the ranges keep their states, and pins the shards at the cut that those make.
func (k *comparison) hold(ctx context.Context) ([]pinned, error) {
	cut, ranges, err := k.eachRange(ctx, func(ctx context.Context, target cluster.Target) (*directory.Standing, error) {
		return cluster.Read(ctx, k.router.cluster, target, protocol.Audit, &protocol.Audited{Group: target.Group, Name: k.name})
	})
	if err != nil {
		return nil, err
	}
	settled, err := k.settle(ctx, maxSettleTimeout)
	if err != nil {
		return nil, err
	}
	at := &settledCut{cut: cut, lagging: settled.lagging}
	shards, err := k.lease.pinAt(k.Collection, at, false, func(partition.Region) bool { return true })
	for _, s := range shards {
		k.tiling = append(k.tiling, partition.Shard{ID: s.Group, Region: s.Region})
	}
	k.ranges = ranges
	return shards, err
}

// expect returns what the directory says that each shard holds, and how many ids it has.
func (k *comparison) expect(ctx context.Context, listed uint64) (map[uint64]*audit.Tally, int64, error) {
	var mu sync.Mutex
	var objects int64
	sums := map[uint64]*audit.Tally{}
	for _, s := range k.tiling {
		sums[s.ID] = &audit.Tally{Listings: map[string]uint64{}}
	}
	err := wait.FanOut(ctx, len(k.ranges), maxWave, func(ctx context.Context, i int) error {
		req := &protocol.ExpectRequest{Audited: protocol.Audited{Group: k.ranges[i].ID, Name: k.name}, Shards: k.tiling, Listed: listed}
		reply, err := cluster.Read(ctx, k.router.cluster, cluster.RangeOf(k.id, k.ranges[i]), protocol.Expect, req)
		if err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		objects += reply.Objects
		for id, sum := range sums {
			sum.Digest = sum.Digest.Plus(reply.Tallies[id].Digest)
			maps.Copy(sum.Listings, reply.Tallies[id].Listings)
		}
		return nil
	})
	return sums, objects, err
}

// differences names some objects on which a shard and the directory disagree, if it can.
func (k *comparison) differences(ctx context.Context, s pinned) string {
	held, err := protocol.Count.Call(ctx, k.router.cluster.Pool, s.Member, &protocol.CountRequest{Lease: k.lease.id, Group: s.Group, Listed: true})
	if err != nil {
		return ""
	}
	expected, _, err := k.expect(ctx, s.Group)
	if err != nil || !held.Whole() || !expected[s.Group].Whole() {
		return ""
	}
	for id, digest := range expected[s.Group].Listings {
		if held.Listings == nil {
			held.Listings = map[string]uint64{}
		}
		held.Listings[id] -= digest
	}
	maps.DeleteFunc(held.Listings, func(_ string, difference uint64) bool { return difference == 0 })
	ids := slices.Sorted(maps.Keys(held.Listings))
	return fmt.Sprintf(": they differ in %d, among them %q", len(ids), ids[:min(len(ids), maxNamed)])
}
