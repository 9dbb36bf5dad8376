package node

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// This file performs the steps of a shard's split. reshape/split.go has the protocol.

const (
	// A node leads at most largeSplits splits of shards with largeShard objects or more at a time. One
	// that is stuck holds up the others for longestTurn.
	largeShard  = 16384
	largeSplits = 2
	longestTurn = 2 * time.Second
)

// splitTurns has a token for each large split that a node is leading.
type splitTurns chan struct{}

func newSplitTurns() splitTurns { return make(splitTurns, largeSplits) }

// take waits for a turn, which lasts until end is called or longestTurn has passed. end is never nil.
func (t splitTurns) take(ctx context.Context) (end func(), err error) {
	select {
	case t <- struct{}{}:
	case <-ctx.Done():
		return func() {}, ctx.Err()
	}
	giveBack := sync.OnceFunc(func() { <-t })
	overdue := time.AfterFunc(longestTurn, giveBack)
	return func() {
		overdue.Stop()
		giveBack()
	}, nil
}

// split commits the split, unless no plane separates the shard's objects.
func (l *shardLeader) split(ctx context.Context) error {
	view := l.machine.View()
	regions, err := l.splitter.Regions(ctx, view)
	view.Release()
	if err != nil {
		return err
	}
	if regions == nil && !l.slack {
		return nil
	}
	if regions == nil { // one heir, for the sake of its tight bound
		regions = []partition.Region{l.machine.Identity().Shard.Region}
	}
	works := working(l.cluster.Gossip)
	alive := func(member string) bool { return member == l.member || works(member) }
	command := shard.Split(newHeirs(regions, l.group.Voters(), alive))
	return l.whileClosed(ctx, func() error { return l.proposeSplit(ctx, command) })
}

// newHeirs puts an heir for each region on the parent's nodes. Those that are alive take turns to lead.
func newHeirs(regions []partition.Region, voters []string, alive func(member string) bool) []shard.Heir {
	living := slices.DeleteFunc(slices.Clone(voters), func(member string) bool { return !alive(member) })
	start := rand.IntN(len(living))
	heirs := make([]shard.Heir, len(regions))
	for i, region := range regions {
		heirs[i] = shard.Heir{
			Shard: partition.Shard{ID: catalog.NewGroupID(), Region: region, Replicas: voters},
			First: living[(start+i)%len(living)],
		}
	}
	return heirs
}

func (l *shardLeader) awaitHeirs(ctx context.Context) error {
	for _, heir := range heirsOf(l.machine) {
		target := cluster.ShardOf(l.collectionID(), &heir)
		// A fresh description may need a draw, that a wider bound, and that the listing which follows this step.
		req := &protocol.DescribeRequest{Group: heir.ID, OnlyLeader: true}
		if _, _, err := cluster.AskShard(ctx, l.cluster, target, protocol.Describe, req); err != nil {
			return err
		}
	}
	return nil
}

func (l *shardLeader) publishSplit(ctx context.Context) error {
	failpoint.SplitUnpublished.Reach()
	l.counters.splits.Add(1)
	return l.cluster.Edit(ctx, catalog.Command{Collection: l.collectionID(), Parent: l.id(), Split: heirsOf(l.machine)})
}
