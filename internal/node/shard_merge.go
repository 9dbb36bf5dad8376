package node

import (
	"context"
	"slices"
	"sync"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// This file performs the steps of a merge. reshape/merge.go has the protocol.

func (l *shardLeader) editMerge(ctx context.Context, step catalog.MergeStep) error {
	return l.cluster.Edit(ctx, catalog.Command{Collection: l.collectionID(), Step: &step})
}

// settleRanges waits until every range has delivered to a region all that it has, and returns how far
// each had got. A range that fails afterwards holds up the merge only if it has written there since.
func (l *shardLeader) settleRanges(ctx context.Context, region partition.Region) (change.Cut, error) {
	entry, err := l.collection(ctx, l.collectionID())
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, mergeInterval) // a merge that takes much longer is cancelled
	defer cancel()
	var mu sync.Mutex
	settled := change.Cut{}
	err = wait.FanOut(ctx, len(entry.Ranges), len(entry.Ranges), func(ctx context.Context, i int) error {
		r := entry.Ranges[i]
		reply, err := cluster.Read(ctx, l.cluster, cluster.RangeOf(entry.ID, r), protocol.Settle, &protocol.SettleRequest{Group: r.ID})
		if err != nil {
			return err
		}
		if slices.ContainsFunc(reply.Behind, region.Overlaps) {
			return fault.New(fault.Unavailable, "a part of the merge is not taking writes")
		}
		mu.Lock()
		defer mu.Unlock()
		settled[r.ID] = reply.Seq
		return nil
	})
	return settled, err
}

// freezeParts returns what the parts hold. The view lists the merge, so the parts are the shards that
// it has in the heir's region.
func (l *shardLeader) freezeParts(ctx context.Context, view *catalog.View, merge *catalog.Merge) ([]*shard.Contents, error) {
	parts, err := view.Within(l.collectionID(), merge.Heir.Region)
	if err != nil {
		return nil, err
	}
	contents := make([]*shard.Contents, len(parts))
	err = wait.FanOut(ctx, len(parts), len(parts), func(ctx context.Context, i int) (err error) {
		req := &protocol.FreezeRequest{Group: parts[i].ID, Heir: merge.Heir}
		contents[i], err = cluster.Read(ctx, l.cluster, cluster.ShardOf(l.collectionID(), &parts[i]), protocol.Freeze, req)
		failpoint.MergeFrozen.Reach()
		return err
	})
	return contents, err
}

// fetchPending returns, by range, the changes that one part had applied and another not. A range
// keeps each change until all its shards have it.
func (l *shardLeader) fetchPending(ctx context.Context, merge *catalog.Merge, parts []*shard.Contents) (map[uint64][]byte, error) {
	var requests []*protocol.PendingRequest
	for id, furthest := range shard.Furthest(parts) {
		if furthest > merge.Settled[id] {
			requests = append(requests, &protocol.PendingRequest{Group: id, Region: merge.Heir.Region, Through: furthest})
		}
	}
	var mu sync.Mutex
	pending := map[uint64][]byte{}
	err := wait.FanOut(ctx, len(requests), len(requests), func(ctx context.Context, i int) error {
		id := requests[i].Group
		target, err := l.rangeTarget(ctx, id)
		if err != nil {
			return err
		}
		changes, err := cluster.Read(ctx, l.cluster, target, protocol.Pending, requests[i])
		if err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		pending[id] = *changes
		return nil
	})
	return pending, err
}

func (l *shardLeader) fill(ctx context.Context, parts []*shard.Contents, pending map[uint64][]byte) error {
	command, err := shard.Fill(parts, pending)
	if err != nil {
		return err
	}
	if _, err := l.group.Propose(ctx, command); err != nil {
		return err
	}
	l.counters.merges.Add(1)
	return nil
}
