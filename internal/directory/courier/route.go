package courier

import (
	"fmt"
	"slices"
	"time"

	"github.com/orthant-db/orthant/partition"
)

// route queues a parcel for each shard within a region that it concerns.
func (c *Courier) route(p *parcel, within partition.Region, now time.Time) {
	var room [4]*partition.Shard
	shards := room[:0]
	if p.Places() {
		shards = c.shards.AppendMeeting(shards, p.To.Box)
	}
	if p.Removes() {
		shards = c.shards.AppendMeeting(shards, p.From)
	}
	for _, s := range shards {
		l := c.lanes[s.ID]
		if !s.Region.Overlaps(within) || l != nil && l.queue[len(l.queue)-1] == p {
			continue
		}
		if l == nil {
			l = &lane{shard: s, committedAt: now}
			c.lanes[s.ID] = l
		}
		if l.received == len(l.queue) {
			l.receivedAt = now
		}
		l.queue = append(l.queue, p)
		p.hold()
		c.start(l)
	}
}

// releaseAll ends the waits that the parcels of an ended lane have for it, once they are routed anew.
func (c *Courier) releaseAll(l *lane) {
	for i, p := range l.queue {
		if i >= l.received {
			c.inFlight.release(p, received)
		}
		c.inFlight.release(p, committed)
	}
}

// passToHeirs ends a lane, and hands its parcels to the shards that replaced its own. Those start with
// its marks, so what it had applied is not applied again. It fails, and leaves the lane as it is, while
// no known map is recent enough to take the heirs.
func (c *Courier) passToHeirs(l *lane, heirs []partition.Shard) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lanes[l.shard.ID] != l {
		return nil
	}
	shards, err := c.shards.With(heirs)
	if err != nil { // the courier's own map is too old to take a merge
		shards, err = c.config.Shards().With(heirs)
		if err != nil {
			return fmt.Errorf("placing the heirs of shard %016x: %w", l.shard.ID, err)
		}
		c.reroute(shards)
		return nil
	}
	merged := slices.ContainsFunc(heirs, func(s partition.Shard) bool { return !l.shard.Region.Encloses(s.Region) })
	if merged {
		c.reroute(shards)
		return nil
	}
	c.shards = shards
	delete(c.lanes, l.shard.ID)
	delete(c.terms, l.shard.ID)
	now := time.Now()
	for _, p := range l.queue {
		c.route(p, l.shard.Region, now)
	}
	c.releaseAll(l)
	return nil
}

// reroute ends all lanes and starts over on another map. After a merge, the parts' lanes must become
// one at once: the heir would drop the changes of a late one as repeats.
func (c *Courier) reroute(shards *partition.Map) {
	ended := c.lanes
	c.shards = shards
	c.lanes = map[uint64]*lane{}
	now := time.Now()
	for _, p := range c.inFlight.parcels {
		if !p.passed(committed) {
			c.route(p, shards.Region, now)
		}
	}
	for id, old := range ended {
		c.releaseAll(old)
		if l := c.lanes[id]; l != nil {
			l.committedAt = old.committedAt
			if old.received < len(old.queue) {
				l.receivedAt = old.receivedAt
			}
		}
	}
}
