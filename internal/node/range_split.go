package node

import (
	"context"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
)

// This file performs the steps of a range's split. reshape/split.go has the protocol.

// askedToSplit reports whether the chaos harness wants the range to split. It never does in a release.
func (l *rangeLeader) askedToSplit(c *catalog.Collection) bool {
	return failpoint.Enabled && failpoint.SplitAsked(c.Name, l.id(), len(l.machine.Children()))
}

// split holds back writes until the outbox is empty, and then commits the split. It gives up, for now,
// if a shard does not commit its changes in time.
func (l *rangeLeader) split(ctx context.Context) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	delivered, behind := l.courier.Drain(ctx, drainTimeout)
	if behind != nil || ctx.Err() != nil {
		return nil
	}
	child := directory.Child{ID: catalog.NewGroupID(), Replicas: l.group.Voters(), Leader: l.member}
	return l.proposeSplit(ctx, directory.EncodeSplit(child, delivered))
}

// listingOf returns a child as the catalog is to list it.
func listingOf(child *directory.Child) catalog.Range {
	return catalog.Range{ID: child.ID, Last: child.Hashes.Last, Replicas: child.Replicas}
}

func (l *rangeLeader) awaitChild(ctx context.Context, child *directory.Child) error {
	target := cluster.RangeOf(l.machine.Collection(), listingOf(child))
	_, err := cluster.Read(ctx, l.cluster, target, protocol.Settle, &protocol.SettleRequest{Group: child.ID})
	return err
}

func (l *rangeLeader) publishChild(ctx context.Context, child *directory.Child) error {
	failpoint.RangeUnpublished.Reach()
	return l.cluster.Edit(ctx, catalog.Command{
		Collection: l.machine.Collection(),
		Parent:     l.id(),
		Child:      new(listingOf(child)),
		ChildFirst: child.Hashes.First,
	})
}

func (l *rangeLeader) releaseChild(ctx context.Context, child *directory.Child) error {
	failpoint.RangeUnreleased.Reach()
	_, err := l.group.Propose(ctx, directory.EncodeRelease(child.ID))
	l.counters.splits.Add(1)
	return err
}
