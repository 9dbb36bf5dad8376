package node

import (
	"context"
	"fmt"
	"slices"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory/courier"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
)

// send is how the range's courier gives changes to a shard.
func (l *rangeLeader) send(ctx context.Context, to *partition.Shard, batch courier.Batch) (courier.Receipt, error) {
	var reply *protocol.DeliverReply
	heirs, err := l.ensureBounds(ctx, to, batch.Changes)
	if err == nil && heirs == nil {
		req := &protocol.DeliverRequest{
			Group: to.ID, Range: l.id(), Changes: packChanges(batch.Changes),
			Bulk: slices.ContainsFunc(batch.Changes, func(c *change.Change) bool { return c.Bulk }),
			Term: batch.Term, Continues: batch.Continues, Commit: batch.Commit,
		}
		reply, heirs, err = cluster.AskShard(ctx, l.cluster, cluster.ShardOf(l.machine.Collection(), to), protocol.Deliver, req)
	}
	if err == nil && l.group.Term() != l.term { // rule R3 of package staging
		err = notLeader(l.group)
	}
	if err != nil && ctx.Err() == nil {
		l.log.Debug("a delivery is held up", "shard", consensus.GroupID(to.ID), "reason", err)
	}
	if err != nil || reply == nil {
		return courier.Receipt{Heirs: heirs}, err
	}
	return courier.Receipt{Term: reply.Term, Committed: reply.Committed, Restart: reply.Restart}, nil
}

func packChanges(changes []*change.Change) []byte {
	size := 0
	for _, c := range changes {
		size += c.Size()
	}
	packed := make([]byte, 0, size)
	for _, c := range changes {
		packed = c.Append(packed)
	}
	return packed
}

// serveDraw gives a shard's new leader the changes that it may lack. The order of its steps is rule R2 of package staging.
func (l *rangeLeader) serveDraw(ctx context.Context, req *protocol.DrawRequest) (*protocol.DrawReply, error) {
	if err := l.confirm(ctx); err != nil {
		return nil, err
	}
	l.courier.NoteDraw(req.Shard.ID, req.Term)
	outbox, _ := l.machine.Outbox(req.After)
	changes, next := changesToDraw(outbox, req.Shard.Region)
	if len(changes) == 0 {
		return &protocol.DrawReply{}, nil
	}
	heirs, err := l.ensureBounds(ctx, &req.Shard, changes) // rule R5
	if err != nil {
		return nil, err
	}
	if heirs != nil {
		return nil, fault.New(fault.Declined, "shard %016x has been replaced", req.Shard.ID)
	}
	return &protocol.DrawReply{Changes: packChanges(changes), Next: next}, nil
}

// changesToDraw returns one batch of the changes that concern a region. If there are more, next is the number of its last.
func changesToDraw(outbox []*change.Change, region partition.Region) (changes []*change.Change, next uint64) {
	bytes := 0
	for _, c := range outbox {
		if !c.Enters(region) && !c.Leaves(region) {
			continue
		}
		bytes += c.Size()
		if bytes > courier.MaxBatchBytes && len(changes) > 0 {
			return changes, changes[len(changes)-1].Seq
		}
		changes = append(changes, c)
	}
	return changes, 0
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
		if err := l.editInTerm(ctx, catalog.Command{Collection: collection, Widen: needs}); err != nil {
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
