package workload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// CollectionName returns the name of the collection that the clients use.
func (d *Driver) CollectionName() string { return d.config.Collection }

// Prepare creates the collection and the fleet.
func (d *Driver) Prepare(ctx context.Context) error {
	c := d.caller(longTimeout)
	return await.Success(ctx, "the collection to be created and filled", func(ctx context.Context) error {
		if _, err := d.Collection().Create(ctx, d.definition()); err != nil {
			return err
		}
		fleet := make([]history.Object, fleetSize)
		for i := range fleet {
			fleet[i] = c.fleetObject(i)
		}
		if !c.load(ctx, fleet) {
			return errors.New("the bulk write failed")
		}
		return nil
	})
}

// untilAnswered repeats a request until it is answered, and returns when that was.
func untilAnswered(ctx context.Context, what string, request func(context.Context) history.Op) (at time.Duration, err error) {
	err = await.Success(ctx, what, func(ctx context.Context) error {
		op := request(ctx)
		at = op.Return
		if !op.Outcome.Answered() {
			return errors.New(op.Error)
		}
		return nil
	})
	return at, err
}

// Shards lists the shards, as soon as the cluster can.
func (d *Driver) Shards(ctx context.Context) (shards []client.Shard, err error) {
	err = await.Success(ctx, "the list of shards", func(ctx context.Context) (err error) {
		shards, err = d.Collection().Shards(ctx)
		return err
	})
	return shards, err
}

// Probe writes to each of the shards through each router, and returns when the last write was acknowledged.
func (d *Driver) Probe(ctx context.Context, shards []client.Shard) (last time.Duration, err error) {
	probes := len(shards) * len(d.routers)
	acknowledged := make([]time.Duration, probes)
	// The probes keep to ctx, so that one that fails does not leave the writes of the others unknown.
	err = wait.FanOut(ctx, probes, probes, func(_ context.Context, i int) (err error) {
		acknowledged[i], err = d.probe(ctx, shards[i/len(d.routers)], i%len(d.routers))
		return err
	})
	for _, at := range acknowledged {
		last = max(last, at)
	}
	return last, err
}

// probe writes an object to a shard through one router, and deletes it. It returns when the write was acknowledged.
func (d *Driver) probe(ctx context.Context, shard client.Shard, via int) (time.Duration, error) {
	c := d.caller(longTimeout)
	c.via = via
	id := fmt.Sprint("probe-", d.serial.Add(1))
	at, err := untilAnswered(ctx, "a write to shard "+shard.ID, func(ctx context.Context) history.Op {
		return c.put(ctx, c.objectAt(id, history.At(d.pointInShard(shard))), nil)
	})
	c.delete(ctx, id)
	return at, err
}

// ReadAll gets every id that a query returned or that was not surely deleted, and runs each kind of
// query on everything through each router. The checks then show whether any acknowledged write is gone.
func (d *Driver) ReadAll(ctx context.Context) error {
	ids := map[string]bool{}
	for _, op := range d.Ops() {
		if op.Kind == history.Put {
			ids[op.Object.ID] = true
		} else if op.Kind == history.Delete && op.Outcome == history.OK {
			delete(ids, op.Object.ID)
		}
	}
	c := d.caller(longTimeout)
	for via := range d.routers {
		c.via = via
		for _, kind := range history.Queries {
			_, err := untilAnswered(ctx, "a last query", func(ctx context.Context) history.Op {
				op := c.query(ctx, kind, history.Query{K: fleetSize})
				if op.Answer != nil {
					for _, o := range op.Answer.Objects {
						ids[o.ID] = true
					}
				}
				return op
			})
			if err != nil {
				return err
			}
		}
	}
	for id := range ids {
		c.via++
		if _, err := untilAnswered(ctx, "a last get of "+id, func(ctx context.Context) history.Op { return c.get(ctx, id) }); err != nil {
			return err
		}
	}
	return nil
}
