package workload

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

const (
	fleetSize = 250
	contended = 4
	// A contended id is retired after this many writes, since the search for an order grows
	// exponentially with those of unknown outcome.
	writesPerID = 80
)

// A crew is some clients that share a part of the rate, so that others take the turns of one that is stuck.
// Each keeps to one router, or all would soon be waiting on the wrong side of a partition.
type crew struct {
	share   float64
	size    int
	timeout time.Duration
	step    func(context.Context, *caller)
}

// Start runs the clients until stop is called, which waits for their last requests.
func (d *Driver) Start(ctx context.Context) (stop func()) {
	crews := []crew{
		{0.20, 16, longTimeout, moveFleet},
		{0.05, 4, shortTimeout, readFleet},
		{0.08, 8, longTimeout, askAnything},
		{0.07, 6, shortTimeout, askAnything},
		{0.02, 1, longTimeout, (&scout{id: "scout-a"}).step},
		{0.02, 1, longTimeout, (&scout{id: "scout-b"}).step},
		{0.28, 8, longTimeout, new(tide).step},
	}
	for slot := range contended {
		r := &contendedID{slot: slot}
		crews = append(crews, crew{0.14 / contended, 4, longTimeout, r.write}, crew{0.08 / contended, 2, shortTimeout, r.read})
	}
	stopping := make(chan struct{})
	var running sync.WaitGroup
	for first, cr := range crews {
		turns := time.NewTicker(time.Duration(float64(time.Second) / (cr.share * d.config.Rate)))
		for home := range cr.size {
			c := d.caller(cr.timeout)
			running.Go(func() {
				for {
					select {
					case <-stopping:
						turns.Stop()
						return
					case <-turns.C:
						c.via = home + first
						if !d.hushed.Load() {
							cr.step(ctx, c)
						}
					}
				}
			})
		}
	}
	return sync.OnceFunc(func() {
		close(stopping)
		running.Wait()
		d.sitting.Wait()
	})
}

// The fleet is a fixed population that jumps between shards, so every query must see it whole.
func (c *caller) fleetObject(i int) history.Object {
	o := c.objectIn(fleetID(i), c.space.fleet)
	o.Load += fleetLoad
	return o
}

func fleetID(i int) string { return fmt.Sprint("fleet-", i) }

func moveFleet(ctx context.Context, c *caller) { c.put(ctx, c.fleetObject(c.IntN(fleetSize)), nil) }

func readFleet(ctx context.Context, c *caller) { c.get(ctx, fleetID(c.IntN(fleetSize))) }

func askAnything(ctx context.Context, c *caller) {
	kind := history.Queries[c.IntN(len(history.Queries))]
	c.query(ctx, kind, c.randomQuery(kind))
}

// A scout steps beyond its shard's published bound, and at once looks for itself through another router.
type scout struct {
	id    string
	steps int
}

func (s *scout) step(ctx context.Context, c *caller) {
	s.steps++
	p := c.pointIn(c.space.fleet)
	p[1] = c.space.scoutAt(s.steps)
	if c.put(ctx, c.objectAt(s.id, history.At(p)), nil).Outcome == history.OK {
		c.via++
		kind := []history.Kind{history.Search, history.Aggregate}[c.IntN(2)]
		c.query(ctx, kind, history.Query{Region: new(history.At(p))})
	}
}

// A contendedID is an id that several clients put, put conditionally, get and delete.
type contendedID struct {
	slot   int
	writes atomic.Int64
}

func (r *contendedID) id(writes int64) string {
	return fmt.Sprintf("contended-%d-%d", r.slot, writes/writesPerID)
}

func (r *contendedID) read(ctx context.Context, c *caller) { c.get(ctx, r.id(r.writes.Load())) }

func (r *contendedID) write(ctx context.Context, c *caller) {
	n := r.writes.Add(1)
	id := r.id(n)
	switch dice := c.IntN(10); {
	case n%writesPerID == writesPerID/2 && n > writesPerID:
		c.delete(ctx, r.id(n-writesPerID))
	case dice < 2:
		c.delete(ctx, id)
	case dice < 6:
		c.put(ctx, c.objectIn(id, c.tideArea()), nil)
	default:
		if seen := c.get(ctx, id); seen.Outcome.Answered() {
			c.put(ctx, c.objectIn(id, c.tideArea()), &seen)
		}
	}
}

const (
	highTide = 260
	wave     = 10
)

// The tide fills an area in bulk and empties it again, so that its shards split and merge by turns.
type tide struct {
	ebbs atomic.Int64

	mu     sync.Mutex
	made   int
	ids    []string // those that may exist
	ebbing bool
}

func (t *tide) step(ctx context.Context, c *caller) {
	ids, ebbing := t.next()
	if ebbing {
		if !c.delete(ctx, ids[0]).Outcome.Answered() {
			t.keep(ids)
		}
		return
	}
	objects := make([]history.Object, len(ids))
	for i, id := range ids {
		objects[i] = c.objectIn(id, c.space.tides[t.ebbs.Load()%int64(len(c.space.tides))])
	}
	c.load(ctx, objects)
	t.keep(ids)
}

// next returns an id to delete, or a wave of new ones.
func (t *tide) next() (ids []string, ebbing bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ebbing = len(t.ids) >= highTide || t.ebbing && len(t.ids) > 0
	if t.ebbing {
		ids = t.ids[:1]
		t.ids = t.ids[1:]
		if len(t.ids) == 0 {
			t.ebbs.Add(1)
		}
		return ids, true
	}
	for range wave {
		t.made++
		ids = append(ids, fmt.Sprint("tide-", t.made))
	}
	return ids, false
}

func (t *tide) keep(ids []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ids = append(t.ids, ids...)
}
