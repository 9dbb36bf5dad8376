package node

import (
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// merge does the next step that a merge needs of the leader of one of its shards.
func (n *Node) merge(ctx context.Context, g *consensus.Group, m *shard.Machine, merge *catalog.Merge) error {
	id, collection := uint64(g.ID()), m.Identity().Collection
	step := func(step catalog.MergeStep) error {
		step.Heir = merge.Heir.ID
		return n.cluster.Edit(ctx, catalog.Command{Collection: collection, Step: &step})
	}
	view := m.View()
	grown, vacant := view.Fullness() >= 1, view.Vacant()
	view.Release()
	switch heir := id == merge.Heir.ID; {
	case !heir && grown && merge.Agreed: // it may no longer split, and must not grow without end
		_, err := g.Propose(ctx, shard.FreezeForMerge(merge.Heir))
		return err
	case !heir && grown:
		return step(catalog.MergeStep{Cancel: true})
	case !heir && !slices.Contains(merge.Ready, id):
		// Any later leader reads the catalog after this, and so will not split either.
		if err := g.Barrier(ctx); err != nil || heirsOf(m).Heirs != nil {
			return err
		}
		return step(catalog.MergeStep{Ready: id})
	case !heir || len(merge.Ready) < len(merge.Parts):
		return nil
	case !merge.Agreed:
		settled, err := n.settleParts(ctx, collection, merge.Heir.Region)
		if err != nil {
			return err
		}
		return step(catalog.MergeStep{Agree: true, Settled: settled})
	case vacant:
		if err := n.inherit(ctx, g, collection, merge); err != nil {
			return err
		}
		n.merges.Add(1)
	}
	failpoint.MergeUnpublished.Reach()
	return step(catalog.MergeStep{Finish: true})
}

// settleParts waits until every range has delivered to a region all that it has. So no part is frozen
// while a range is down, and one that fails afterwards matters only if it has written there since.
func (n *Node) settleParts(ctx context.Context, collection uint64, region partition.Region) (change.Cut, error) {
	entry, err := n.collection(ctx, collection)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, weighInterval) // a merge that takes much longer is cancelled
	defer cancel()
	var mu sync.Mutex
	var calls errgroup.Group
	settled := change.Cut{}
	for _, r := range entry.Ranges {
		calls.Go(func() error {
			reply, err := cluster.Read(ctx, n.cluster, cluster.RangeOf(collection, r), protocol.Settle, &protocol.SettleRequest{Group: r.ID})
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
	}
	err = calls.Wait()
	return settled, err
}

// inherit freezes the parts, and fills their heir with what they held.
func (n *Node) inherit(ctx context.Context, g *consensus.Group, collection uint64, merge *catalog.Merge) error {
	parts, err := n.cluster.View().Within(collection, merge.Heir.Region)
	if err != nil || slices.ContainsFunc(parts, func(s partition.Shard) bool { return !slices.Contains(merge.Parts, s.ID) }) { // another leader has finished
		return err
	}
	estates := make([]*shard.Contents, len(parts))
	var calls errgroup.Group
	for i := range parts {
		calls.Go(func() (err error) {
			req := &protocol.FreezeRequest{Group: parts[i].ID, Heir: merge.Heir}
			estates[i], err = cluster.Read(ctx, n.cluster, cluster.ShardOf(collection, &parts[i]), protocol.Freeze, req)
			failpoint.MergeFrozen.Reach()
			return err
		})
	}
	if err := calls.Wait(); err != nil {
		return err
	}
	pending, err := n.pending(ctx, collection, merge, estates)
	if err != nil {
		return err
	}
	command, err := shard.Fill(estates, pending)
	if err == nil {
		_, err = g.Propose(ctx, command)
	}
	return err
}

// pending fetches the changes that one part had applied and another not. A range keeps each until
// all its shards have it.
func (n *Node) pending(ctx context.Context, collection uint64, merge *catalog.Merge, estates []*shard.Contents) (map[uint64][]byte, error) {
	entry, err := n.collection(ctx, collection)
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	var calls errgroup.Group
	pending := map[uint64][]byte{}
	for id, through := range shard.Furthest(estates) {
		if through <= merge.Settled[id] {
			continue
		}
		calls.Go(func() error {
			// A range that the catalog does not list yet is looked for among the heir's nodes, and then tried again.
			target := catalog.Range{ID: id, Replicas: merge.Heir.Replicas}
			if i := slices.IndexFunc(entry.Ranges, func(r catalog.Range) bool { return r.ID == id }); i >= 0 {
				target = entry.Ranges[i]
			}
			req := &protocol.PendingRequest{Group: id, Region: merge.Heir.Region, Through: through}
			changes, err := cluster.Read(ctx, n.cluster, cluster.RangeOf(collection, target), protocol.Pending, req)
			if err == nil {
				mu.Lock()
				defer mu.Unlock()
				pending[id] = *changes
			}
			return err
		})
	}
	err = calls.Wait()
	return pending, err
}

func (n *Node) serveSurrender(ctx context.Context, req *protocol.FreezeRequest) (*shard.Contents, error) {
	g, m, err := replica[*shard.Machine](ctx, n, req.Group)
	if err == nil && heirsOf(m).Heirs == nil {
		_, err = g.Propose(ctx, shard.FreezeForMerge(req.Heir))
	}
	if err != nil {
		return nil, err
	}
	view := m.View()
	defer view.Release()
	if !view.Merged() || view.Heirs()[0].ID != req.Heir.ID {
		return nil, fault.New(fault.Internal, "shard %s has other heirs than its merge names", g.ID())
	}
	return view.Contents()
}

func (n *Node) servePending(ctx context.Context, req *protocol.PendingRequest) (*[]byte, error) {
	m, err := current[*directory.Machine](ctx, n, req.Group)
	if err != nil {
		return nil, err
	}
	var packed []byte
	outbox, _ := m.Outbox(0)
	for _, c := range outbox {
		if c.Seq <= req.Through && (c.Enters(req.Region) || c.Leaves(req.Region)) {
			packed = c.Append(packed)
		}
	}
	return &packed, nil
}
