package courier

import (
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
			l = &lane{shard: s, moved: time.Now()}
			c.lanes[s.ID] = l
			if !c.stopped {
				wait.GoIn(&c.running, func() { c.drive(l) })
			}
		}
		l.queue = append(l.queue, p)
		p.waits++
	}
}

// fork hands the lane's parcels to the shards that replaced its own, and reports whether the lane has
// ended. They inherit its marks, so what it had applied is not applied again.
func (c *Courier) fork(l *lane, heirs []partition.Shard) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lanes[l.shard.ID] != l {
		return true
	}
	shards, err := c.shards.With(heirs)
	if err != nil || slices.ContainsFunc(heirs, func(s partition.Shard) bool { return !l.shard.Region.Encloses(s.Region) }) {
		if err != nil { // the map is too old to take a merge
			shards, err = c.config.Shards().With(heirs)
		}
		return err == nil && c.reroute(shards)
	}
	c.shards = shards
	delete(c.lanes, l.shard.ID)
	for _, p := range l.queue {
		c.route(p, l.shard.Region)
		p.waits--
	}
	return true
}

// reroute ends all lanes and starts over on another map. After a merge, the parts' lanes must become
// one at once: the heir would drop the changes of a late one as repeats.
func (c *Courier) reroute(shards *partition.Map) bool {
	stalled := c.lanes
	c.shards, c.lanes = shards, map[uint64]*lane{}
	for _, p := range c.ledger.parcels {
		if p.waits > 0 {
			c.route(p, shards.Region)
		}
	}
	for _, l := range stalled {
		for _, p := range l.queue {
			p.waits--
		}
	}
	for id, l := range c.lanes {
		if old := stalled[id]; old != nil {
			l.moved = old.moved
		}
	}
	return true
}
