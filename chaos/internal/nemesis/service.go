package nemesis

import (
	"context"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/check"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/chaos/internal/schedule"
	"github.com/orthant-db/orthant/chaos/internal/workload"
	"github.com/orthant-db/orthant/client"
)

// A bout is one round under way.
type bout struct {
	schedule.Round
	// shards were listed before the first fault, after which a listing may hang.
	shards []client.Shard
	// reaches has what each fault touches, and began is when the first struck.
	reaches []check.Reach
	began   time.Duration
	// patrol tries the cluster meanwhile. It is nil if no service was ever required.
	patrol *workload.Patrol
}

// hold returns how long the faults go on after the last has struck.
func (b *bout) hold() time.Duration {
	if check.Minority(b.reaches) {
		return b.MinorityHold
	}
	return b.Hold
}

// strike notes that the fault takes effect now, and what it touches. Each injector calls it once.
func (in *injection) strike(ctx context.Context, reach check.Reach) {
	b := in.bout
	in.From = in.Driver.Now()
	b.reaches = append(b.reaches, reach)
	if len(b.reaches) > 1 {
		return
	}
	b.began = in.From
	if check.Minority(b.reaches) && !in.Hasty {
		b.patrol = in.Driver.Patrol(ctx, names(in.Lab.Routers...), b.shards)
	}
}

// touching returns the reach of a fault that harms some processes.
func touching(processes ...*lab.Process) (reach check.Reach) {
	for _, p := range processes {
		if p.Disk == nil {
			reach.CutOff = append(reach.CutOff, p.Name)
		} else {
			reach.Nodes = append(reach.Nodes, p.Name)
		}
	}
	return reach
}

// judgeService ends a bout whose faults were over at a time.
func (n *Nemesis) judgeService(ctx context.Context, b *bout, injections []*injection, over time.Duration) {
	if b.patrol == nil {
		return
	}
	longest, found := check.Service(b.reaches, check.Span{From: b.began, To: over}, b.patrol.Finish(ctx))
	during := "during"
	for _, in := range injections {
		during += " " + string(in.Kind) + " (" + in.Detail + ")"
		if over-b.began > check.ServiceLimit {
			in.LongestWait = longest
		}
	}
	for _, v := range found {
		v.Detail = during + ", " + v.Detail
		n.Violations = append(n.Violations, v)
	}
}
