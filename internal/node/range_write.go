package node

import (
	"context"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// stuckAfter is how long a shard may commit nothing before new writes for it are turned away, which
// keeps the outbox from growing without end.
const stuckAfter = 5 * time.Second

// write commits a write and acknowledges it: the router answers its client when this returns.
//
// The write is durable once the range has committed it, since any later leader would deliver it from
// the outbox. But it is acknowledged only when its shards have given their receipts. Queries ask shards and
// not ranges, and one that begins after the acknowledgement must see the write. The shards commit it later:
// see package staging.
func (l *rangeLeader) write(ctx context.Context, w directory.Write) (*directory.Outcome, error) {
	if err := l.admit(ctx, &w); err != nil {
		return nil, err
	}
	l.writing.RLock()
	result, err := l.group.Propose(ctx, w.Encode())
	l.writing.RUnlock()
	l.trimSoon()
	if err != nil {
		return nil, err
	}
	outcome, err := wire.Decode[directory.Outcome](result)
	if err != nil {
		return nil, err
	}
	if outcome.Status == directory.Written && !l.courier.Await(ctx, outcome.Span.First, outcome.Span.Last) {
		return nil, fault.New(fault.Unknown, "the write is committed but has not reached its shard")
	}
	return outcome, nil
}

// admit turns a write away while nothing of it is written yet: if it is malformed, if its shard is
// stuck or short of disk, or if it needs a wider bound that the catalog cannot grant. Once committed,
// such a write would hold up the ones behind it.
func (l *rangeLeader) admit(ctx context.Context, w *directory.Write) error {
	entry, err := l.collection(ctx, l.machine.Collection())
	if err != nil {
		return err
	}
	return w.WithItems(func(items []rtrees.Item) error { return l.admitItems(ctx, entry, w, items) })
}

func (l *rangeLeader) admitItems(ctx context.Context, entry *catalog.Collection, w *directory.Write, items []rtrees.Item) error {
	stored, err := itemsToStore(&entry.Definition, items, w.If)
	if err != nil {
		return err
	}
	if it := l.courier.Stuck(items, stuckAfter); it != nil {
		return fault.New(fault.Declined, "a shard of %q is not taking writes", it.ID)
	}
	if err := l.requireRoomFor(entry.Shards, stored); err != nil {
		return err
	}
	w.BoundsVersion, err = l.widenBounds(ctx, stored)
	return err
}

// itemsToStore returns the items of a write, or none for a deletion. It fails for a write that no
// router should have sent. Only a write of one item may delete, or have a condition.
func itemsToStore(d *schema.Definition, items []rtrees.Item, condition directory.Condition) ([]rtrees.Item, error) {
	alone := len(items) == 1
	if alone && len(items[0].Box.Min) == 0 {
		return nil, nil
	}
	for _, it := range items {
		fits := len(it.Box.Min) == len(d.Dimensions) && len(it.Measures) == len(d.Measures) && len(it.Data) >= object.BareBytes
		if !fits || !alone && !condition.IsZero() {
			return nil, fault.New(fault.Internal, "the write of %q does not fit its collection", it.ID)
		}
	}
	return items, nil
}

// requireRoomFor returns an error if storing the items would add to a node that is short of disk.
func (l *rangeLeader) requireRoomFor(shards *partition.Map, items []rtrees.Item) error {
	full := l.cluster.Gossip.Full()
	if len(full) == 0 || len(items) == 0 {
		return nil
	}
	for _, it := range items {
		for s := range shards.Meeting(it.Box) {
			if err := requireRoom(full, s.Replicas); err != nil {
				return err
			}
		}
	}
	return requireRoom(full, l.group.Voters())
}

// widenBounds widens the published bounds until they enclose the items, and returns the catalog's
// version then. One edit may not be enough, since a shard can split meanwhile.
func (l *rangeLeader) widenBounds(ctx context.Context, items []rtrees.Item) (uint64, error) {
	for {
		view := l.cluster.View()
		c := view.Collection(l.machine.Collection())
		if c == nil {
			return 0, catalog.ErrDropped
		}
		needs := c.Shards.Needs(items)
		if len(needs) == 0 {
			return view.Version, nil
		}
		err := l.editInTerm(ctx, catalog.Command{Collection: c.ID, Widen: needs})
		if fault.CodeOf(err) == fault.NotLeader {
			return 0, err
		}
		if err != nil {
			return 0, fault.New(fault.Declined, "the object lies beyond its shard's bounds, and the catalog cannot widen them: %w", err)
		}
	}
}
