package salvage

import (
	"cmp"
	"context"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// A shardGroup is a group with what it was created as.
type shardGroup struct {
	group
	identity shard.Identity
}

// A shardLog is the log of a replica whose checkpoint has been read.
type shardLog struct {
	replica
	remains *shard.Remains
}

// readShards reads all of a collection's shards.
func (c *collection) readShards(ctx context.Context, groups []shardGroup) error {
	slices.SortStableFunc(groups, func(a, b shardGroup) int { return cmp.Compare(b.identity.Shard.Epoch, a.identity.Shard.Epoch) })
	var logs []shardLog
	for _, g := range groups {
		damage, err := g.read(func(r replica) error {
			remains, err := shard.OpenRemains(r.Records, r.Root)
			if err != nil {
				return err
			}
			logs = append(logs, shardLog{r, remains})
			// The log is gone through first, for the objects that fill a merge's heir.
			logErr := replayShard(r, remains, func(uint64, *change.Change) error { return ctx.Err() })
			return gravest(logErr, c.readCheckpoint(ctx, remains))
		})
		if err != nil {
			return err
		}
		c.damage = append(c.damage, damage...)
	}
	for _, l := range logs {
		if err := c.readLog(ctx, l); err != nil {
			return err
		}
	}
	return nil
}

// gravest returns an error that ends the salvage, if either does, and else the first damage.
func gravest(first, second error) error {
	if fault.CodeOf(first) == fault.Corrupt && fault.CodeOf(second) != fault.Corrupt {
		return cmp.Or(second, first)
	}
	return cmp.Or(first, second)
}

// replayShard visits the changes after the checkpoint. It goes on past damage, and then returns it.
func replayShard(r replica, remains *shard.Remains, visit func(uint64, *change.Change) error) (failure error) {
	for command, err := range r.Replay() {
		if err == nil {
			err = remains.Read(command, visit)
		}
		failure = gravest(failure, err)
		if failure != nil && fault.CodeOf(failure) != fault.Corrupt {
			break
		}
	}
	return failure
}

func (c *collection) readCheckpoint(ctx context.Context, remains *shard.Remains) error {
	if remains.Vacant {
		return nil
	}
	c.shards = append(c.shards, remains)
	own := &remains.Identity.Shard
	var replaced []partition.Region
	for _, s := range c.whole {
		if later := &s.Identity.Shard; later.Epoch > own.Epoch && later.Region.Overlaps(own.Region) {
			replaced = append(replaced, later.Region)
		}
	}
	err := remains.Checkpoint(func(ch *change.Change) error {
		current := ch.Enters(own.Region) && !slices.ContainsFunc(replaced, ch.Enters)
		switch {
		case current || !ch.Places():
			return c.seeChange(ctx, delivered, ch)
		case ch.Removes(): // a move in the backlog, whose object is another shard's to tell of
			return c.seeVersion(ctx, mentioned, ch)
		}
		return nil
	})
	if err == nil {
		c.whole = append(c.whole, remains)
	}
	return err
}

// readLog reads all that a log holds. Its entries before the checkpoint may have the only trace of a deletion, or
// the only copy of an object that went to a shard that is behind.
func (c *collection) readLog(ctx context.Context, l shardLog) error {
	visit := func(rangeID uint64, ch *change.Change) error {
		switch {
		case !c.overruled(rangeID, ch):
			return c.seeChange(ctx, delivered, ch)
		case ch.Removes():
			return c.seeVersion(ctx, mentioned, ch)
		}
		return nil
	}
	for command := range l.Earlier() {
		if err := l.remains.Read(command, visit); err != nil && fault.CodeOf(err) != fault.Corrupt {
			return err
		}
	}
	if err := replayShard(l.replica, l.remains, visit); fault.CodeOf(err) != fault.Corrupt { // damage is reported already
		return err
	}
	return nil
}
