package router

import (
	"context"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// Get returns an object. The directory decides which version is current; a later one found in the
// shard will do too, since it became current during the call.
//
// The object stays charged to the account in ctx, with room to print it.
func (c *Collection) Get(ctx context.Context, id string) (rtrees.Item, error) {
	get := func() (*rtrees.Item, error) {
		it, err := c.get(ctx, id)
		return &it, err
	}
	size := func(it *rtrees.Item) int64 { return int64(len(it.Data)) + printingBytes(len(it.Data)) }
	it, _, err := receive(ctx, accountOf(ctx).NewCharge(), get, size)
	if err != nil {
		return rtrees.Item{}, err
	}
	return *it, nil
}

func (c *Collection) get(ctx context.Context, id string) (rtrees.Item, error) {
	hash := directory.Hash(id)
	from := rangeOf(c.ranges, hash)
	var missed uint64 // the version that the last round did not find in its shard
	for {
		at, err := cluster.Read(ctx, c.router.cluster, cluster.RangeOf(c.id, from), protocol.Locate, &protocol.ObjectRequest{Group: from.ID, ID: id})
		switch {
		case err != nil:
			return rtrees.Item{}, err
		case at.Children != nil:
			from = rangeOf(family(from, at.Children), hash)
			continue
		case at.Version == 0:
			return rtrees.Item{}, c.noObject(id)
		case at.Version == missed:
			return rtrees.Item{}, fault.New(fault.Corrupt, "the directory has version %d of %q, but its shard does not", at.Version, id)
		case at.Item != nil:
			return unpack(at.Item)
		}
		packed, err := c.fetch(ctx, id, at.Box)
		if err != nil {
			return rtrees.Item{}, err
		}
		if packed != nil {
			it, err := unpack(packed)
			if err != nil || object.Version(it.Data) >= at.Version {
				return it, err
			}
		}
		missed = at.Version // a later write has moved or deleted it, so the directory knows more by now
	}
}

// fetch returns the packed object from a shard that its box meets, or nil if it is not at that box.
func (c *Collection) fetch(ctx context.Context, id string, box rtrees.Box) (packed []byte, err error) {
	holds := func(r partition.Region) bool { return r.Holds(box.Min) }
	ask := func(ctx context.Context, s *partition.Shard) ([]partition.Shard, error) {
		req := &protocol.ObjectRequest{Group: s.ID, ID: id, Box: box}
		reply, heirs, err := cluster.AskShard(ctx, c.router.cluster, cluster.ShardOf(c.id, s), protocol.Fetch, req)
		if reply != nil {
			packed = reply.Item
		}
		return heirs, err
	}
	err = retryMerged(ctx, func() error { return c.visit(ctx, holds, ask) })
	return packed, err
}

func unpack(packed []byte) (rtrees.Item, error) {
	r := wire.NewReader(packed)
	it := r.Item()
	if err := r.Err(); err != nil {
		return it, err
	}
	return it, object.CheckData(it.Data)
}
