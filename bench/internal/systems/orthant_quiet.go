package systems

import (
	"context"
	"log"
	"time"
)

const (
	// checkpointsWithin is how long after its last write a replica may still take a checkpoint, which halves
	// the rate of whatever is measured just then. See checkpointTicks in consensus/checkpoint.go.
	checkpointsWithin = 40 * time.Second
	// reclaimsWithin is how long after its last write a database may start to reclaim space: it does so after
	// a whole quiet interval. See tidyInterval in internal/store/reclaim.go.
	reclaimsWithin = 10 * time.Second

	quietPoll  = 500 * time.Millisecond
	quietLimit = 3 * time.Minute
	// A cluster is busy if it uses this much from one poll to the next.
	busyCPU   = quietPoll / 2
	busyBytes = 1 << 20
)

// An activity is what a cluster has done since it started.
type activity struct {
	shards  int
	cpu     time.Duration
	written int64
}

func (o *Orthant) activity(ctx context.Context) (activity, error) {
	shards, err := o.Shards(ctx)
	a := activity{shards: shards, cpu: o.CPU()}
	for _, p := range o.processes {
		a.written += p.Written()
	}
	return a, err
}

// AwaitQuiet waits, for quietLimit at most, until the splits, checkpoints and compactions that follow a load
// are over. A quiet cluster may have those still before it, so it also waits until they must have been due.
func (o *Orthant) AwaitQuiet(ctx context.Context) error {
	due, calm := checkpointsWithin, reclaimsWithin
	if o.Hurried || len(o.processes) == 0 {
		due, calm = 0, quietPoll
	}
	before, err := o.activity(ctx)
	busy := time.Now()
	for range quietLimit / quietPoll {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(quietPoll):
		}
		var now activity
		now, err = o.activity(ctx)
		switch {
		case now.shards != before.shards:
			o.written = time.Now()
			busy = time.Now()
		case now.cpu-before.cpu >= busyCPU || now.written-before.written >= busyBytes:
			busy = time.Now()
		case time.Since(busy) >= calm && time.Since(o.written) >= due:
			return err
		}
		before = now
	}
	log.Printf("the cluster is still busy after %s, which may lower the figures", quietLimit)
	return err
}
