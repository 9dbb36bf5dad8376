package workload

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/history"
)

const (
	// seekers is how many of the latest writes are sought. It covers those of a shard's last commit interval,
	// and those that other shards took before the crash was noticed.
	seekers   = 24
	seekPause = 300 * time.Millisecond
	// seekFor outlasts a failover.
	seekFor = 3 * time.Second
)

// SeekLatest searches again and again at the places of the latest acknowledged points, until stop is called or a
// failover must be over. A shard's leader that has just crashed may have only staged those. The next one must not
// answer without them, and the moment in which it could is too short for a random query to hit.
func (d *Driver) SeekLatest(ctx context.Context) (stop func()) {
	seeking, cancel := context.WithTimeout(ctx, seekFor)
	var running sync.WaitGroup
	for i, place := range latestPoints(d.Ops()) {
		c := d.caller(longTimeout)
		c.via = i
		running.Go(func() {
			for seeking.Err() == nil {
				c.query(ctx, history.Search, history.Query{Region: &place})
				_ = await.Time(seeking, seekPause) // the loop sees the end
			}
		})
	}
	return func() {
		cancel()
		running.Wait()
	}
}

const (
	// hushFor lets the writes under way end, and their shards commit them.
	hushFor = time.Second
	// sitters is how many objects are rewritten in place meanwhile, each every sitPause.
	sitters  = 4
	sitPause = 50 * time.Millisecond
)

// Hush replaces the usual clients, until resume is called, with a few that rewrite objects in place.
//
// A shard's new leader refuses a query if the router's floor is older than the shard's last crossing. The router then
// waits for the ranges to deliver, which would hide a leader that answers too soon. So Hush returns
// only when crossings have stopped, and a stream through each router has raised its floor past them.
func (d *Driver) Hush(ctx context.Context) (resume func()) {
	d.hushed.Store(true)
	_ = await.Time(ctx, hushFor) // if the run has ended, so does all below
	sitting, stop := context.WithCancel(ctx)
	for i := range sitters {
		c := d.caller(longTimeout)
		c.via = i
		id, place := fmt.Sprint("sitter-", d.serial.Add(1)), history.At(c.pointIn(d.space.fleet))
		// Not awaited by resume: a put may hang until the failover is over.
		d.sitting.Go(func() {
			for await.Time(sitting, sitPause) == nil {
				c.put(ctx, c.objectAt(id, place), nil)
			}
		})
	}
	c := d.caller(longTimeout)
	for via := range d.routers {
		c.via = via
		c.query(ctx, history.Stream, history.Query{})
	}
	return func() {
		stop()
		d.hushed.Store(false)
	}
}

// latestPoints returns where the latest single puts of points went. Rows of bulk writes, which have no version, would crowd those out.
func latestPoints(ops []history.Op) (places []history.Box) {
	for _, op := range slices.Backward(ops) {
		point := op.Object.Geometry == "" && op.Object.Box.Min == op.Object.Box.Max
		if op.Kind == history.Put && op.Outcome == history.OK && op.Version != 0 && point {
			places = append(places, op.Object.Box)
		}
		if len(places) == seekers {
			break
		}
	}
	return places
}
