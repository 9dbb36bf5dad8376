package salvage

import (
	"context"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

// A collection gathers what the survivors hold of one.
type collection struct {
	id     uint64
	sorter *sorter
	// entry is nil if no surviving catalog lists the collection. Then definition is a shard's, or nil.
	entry      *catalog.Collection
	definition *schema.Definition
	// shardDefinition, and firstRange, the range of hash 0, are what the replicas say. Either may be unknown.
	shardDefinition *schema.Definition
	firstRange      uint64

	shards []*shard.Remains // those that were read, and are not vacant
	whole  []*shard.Remains // those whose checkpoints had no damage
	// listings are those of the ranges' checkpoints, as far as they were read.
	listings []directory.Listing
	// hashes are those that the ranges had at the ends of their logs.
	hashes []directory.Span
	// tails are the replayed logs of its ranges.
	tails  []*tail
	damage []string
}

func (c *collection) see(ctx context.Context, s sighting) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return c.sorter.add(c.id, s)
}

// seeChange records a change with its object, or its deletion.
func (c *collection) seeChange(ctx context.Context, from origin, ch *change.Change) error {
	return c.see(ctx, sighting{origin: from, version: ch.Seq, item: ch.To})
}

// seeVersion records a change without its object.
func (c *collection) seeVersion(ctx context.Context, from origin, ch *change.Change) error {
	return c.see(ctx, sighting{origin: from, version: ch.Seq, item: rtrees.Item{ID: ch.To.ID}})
}

// overruled reports whether a whole checkpoint has applied a change that put an object in its region.
func (c *collection) overruled(rangeID uint64, ch *change.Change) bool {
	for _, s := range c.whole {
		if ch.Enters(s.Identity.Shard.Region) && s.Applied[rangeID] >= ch.Seq {
			return true
		}
	}
	return false
}

// listedAsOf returns the last change of the latest listing that has all ids with a hash, or 0.
func (c *collection) listedAsOf(hash uint64) (seq uint64) {
	for _, l := range c.listings {
		if l.Hashes.Holds(hash) {
			seq = max(seq, l.Seq)
		}
	}
	return seq
}
