package node

import (
	"context"
	"fmt"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
)

// send is how the range's courier gives changes to a shard. It returns once the shard has committed
// them, or with the shards that have replaced it.
func (l *rangeLeader) send(ctx context.Context, to *partition.Shard, changes []*change.Change) ([]partition.Shard, error) {
	heirs, err := l.ensureBounds(ctx, to, changes)
	if err == nil && heirs == nil {
		target := cluster.ShardOf(l.machine.Collection(), to)
		_, heirs, err = cluster.AskShard(ctx, l.cluster, target, protocol.Deliver, newDelivery(l.id(), to.ID, changes))
	}
	if err != nil && ctx.Err() == nil {
		l.log.Debug("a delivery is held up", "shard", consensus.GroupID(to.ID), "reason", err)
	}
	return heirs, err
}

func newDelivery(from, to uint64, changes []*change.Change) *protocol.DeliverRequest {
	size := 0
	for _, c := range changes {
		size += c.Size()
	}
	req := &protocol.DeliverRequest{Group: to, Range: from, Changes: make([]byte, 0, size)}
	for _, c := range changes {
		req.Changes = c.Append(req.Changes)
		req.Bulk = req.Bulk || c.Bulk
	}
	return req
}

// ensureBounds makes sure that no shard gets an object outside the bound that the catalog publishes
// for it, since routers would prune the shard and miss the object. The write's admission saw to that,
// unless the shard has been born since. If the catalog has replaced the shard, it returns the heirs.
func (l *rangeLeader) ensureBounds(ctx context.Context, to *partition.Shard, changes []*change.Change) (heirs []partition.Shard, err error) {
	collection := l.machine.Collection()
	widened := false
	for {
		view := l.cluster.View()
		if view.Dropped(collection) || view.Replaced(collection, to) {
			return view.Within(collection, to.Region)
		}
		needs, known := boundsToWiden(view.Collection(collection).Shards, to, changes)
		if known && needs == nil {
			return nil, nil
		}
		if !known || widened {
			return nil, fault.New(fault.Unavailable, "the catalog does not list shard %016x yet", to.ID)
		}
		if err := l.cluster.Edit(ctx, catalog.Command{Collection: collection, Widen: needs}); err != nil {
			return nil, fmt.Errorf("widening its bound: %w", err)
		}
		widened = true
	}
}

// boundsToWiden returns the published bounds that must grow before a shard may get the changes. The
// shard may be an heir that is not listed yet. If it is more than one split or merge ahead of the
// listed shards, nothing is known.
func boundsToWiden(listed *partition.Map, to *partition.Shard, changes []*change.Change) (needs []partition.Shard, known bool) {
	for s := range listed.Where(to.Region.Overlaps) { // the shard itself, its parent, or the parts of its merge
		known = known || to.Epoch <= s.Epoch+1
		if s.Epoch < to.Epoch && s.Region.Encloses(to.Region) {
			// The heir of a split will be listed with the bound that it was born with, which lies within its parent's.
			s = to
		}
		if need := boundToWiden(s, changes); need != nil {
			needs = append(needs, *need)
		}
	}
	return needs, known
}

// boundToWiden returns what one shard's bound may lack, or nil. It trusts the admission of a change that
// came after the shard was listed. A new leader's view may be older than that admission's, and it
// must be able to deliver while the catalog is down.
func boundToWiden(s *partition.Shard, changes []*change.Change) *partition.Shard {
	var outside partition.Hull
	for _, c := range changes {
		admittedForIt := s.Listed != 0 && c.BoundsVersion >= s.Listed
		if !admittedForIt && c.Enters(s.Region) && !s.Bound.Encloses(c.To) {
			outside.Add(c.To)
		}
	}
	return s.Widened(outside)
}
