package workload

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/check"
	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/client"
)

// dutyInterval is the time from one request of a duty to the next, unless the answer takes longer.
const dutyInterval = time.Second

// A Patrol tries, through each router, all that the cluster must serve during a fault: a write to every
// shard, a get from it, and a strong query of them all. Each duty has a client of its own, which waits for
// its answer. It keeps to one id, or a directory range that is down would hide behind the others.
type Patrol struct {
	driver *Driver
	// routers has the names of the driver's routers.
	routers []string
	// ending stops new requests. It does not cancel those under way, which would leave writes unknown.
	ending  context.Context
	end     context.CancelFunc
	running sync.WaitGroup

	// These belong to the goroutine that follows the shards, until it has ended.
	places map[history.Point]bool
	duties []*check.Duty
	ids    []string
}

// Patrol begins with the shards given, and adds those that it lists later.
func (d *Driver) Patrol(ctx context.Context, routers []string, shards []client.Shard) *Patrol {
	p := &Patrol{driver: d, routers: routers, places: map[history.Point]bool{}}
	p.ending, p.end = context.WithCancel(ctx)
	for via := range routers {
		p.repeat(via, 0, "a strong count of all shards", func(c *caller) history.Op {
			return c.query(ctx, history.Aggregate, history.Query{})
		})
	}
	p.cover(ctx, shards, 0)
	p.running.Go(func() {
		for await.Time(p.ending, dutyInterval) == nil {
			if shards, err := d.Collection().Shards(p.ending); err == nil {
				p.cover(ctx, shards, d.Now())
			}
		}
	})
	return p
}

// cover begins the duties of the shards that have none. Those of a shard that has split go on in one of its heirs.
func (p *Patrol) cover(ctx context.Context, shards []client.Shard, since time.Duration) {
	for _, shard := range shards {
		place := p.driver.pointInShard(shard)
		if p.places[place] {
			continue
		}
		p.places[place] = true
		for via := range p.routers {
			id := fmt.Sprint("duty-", p.driver.serial.Add(1))
			p.ids = append(p.ids, id)
			what := fmt.Sprintf("%s at %v, in shard %s", id, place, shard.ID)
			p.repeat(via, since, "a put of "+what, func(c *caller) history.Op { return c.put(ctx, c.objectAt(id, history.At(place)), nil) })
			p.repeat(via, since, "a get of "+what, func(c *caller) history.Op { return c.get(ctx, id) })
		}
	}
}

func (p *Patrol) repeat(via int, since time.Duration, what string, request func(*caller) history.Op) {
	duty := &check.Duty{Router: p.routers[via], What: what, Since: since}
	p.duties = append(p.duties, duty)
	c := p.driver.caller(longTimeout)
	c.via = via
	p.running.Go(func() {
		// The first pause is of any length, so that the duties do not keep step.
		for pause := time.Duration(c.Int64N(int64(dutyInterval))); p.ending.Err() == nil; pause = dutyInterval {
			op := request(c)
			duty.Ops = append(duty.Ops, op)
			_ = await.Time(p.ending, op.Call+pause-c.Now()) // the loop sees the end
		}
	})
}

// Finish waits for the last requests, deletes what the patrol wrote, and returns what it saw.
func (p *Patrol) Finish(ctx context.Context) (duties []check.Duty) {
	p.end()
	p.running.Wait()
	var deleting sync.WaitGroup
	for _, id := range p.ids {
		deleting.Go(func() { p.driver.caller(longTimeout).delete(ctx, id) })
	}
	deleting.Wait()
	for _, duty := range p.duties {
		duties = append(duties, *duty)
	}
	return duties
}
