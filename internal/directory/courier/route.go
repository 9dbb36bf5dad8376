package courier

import (
	"fmt"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/partition"
)

// route queues a parcel for each shard within a region that it concerns.
func (c *Courier) route(p *parcel, within partition.Region) {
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
			l = &lane{shard: s, advanced: time.Now()}
			c.lanes[s.ID] = l
			if !c.stopped {
				wait.GoIn(&c.running, func() { c.drive(l) })
			}
		}
		l.queue = append(l.queue, p)
		p.waits++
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
	for _, p := range l.queue {
		c.route(p, l.shard.Region)
		p.waits--
	}
	return nil
}

// reroute ends all lanes and starts over on another map. After a merge, the parts' lanes must become
// one at once: the heir would drop the changes of a late one as repeats.
func (c *Courier) reroute(shards *partition.Map) {
	ended := c.lanes
	c.shards = shards
	c.lanes = map[uint64]*lane{}
	for _, p := range c.inFlight.parcels {
		if p.waits > 0 {
			c.route(p, shards.Region)
		}
	}
	for _, l := range ended {
		for _, p := range l.queue {
			p.waits--
		}
	}
	for id, l := range c.lanes {
		if old := ended[id]; old != nil {
			l.advanced = old.advanced
		}
	}
}
