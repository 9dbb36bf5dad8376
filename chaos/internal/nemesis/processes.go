package nemesis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/chaos/internal/proxy"
	"github.com/orthant-db/orthant/chaos/internal/schedule"
	"github.com/orthant-db/orthant/client"
)

func (in *injection) kill(ctx context.Context, targets ...*lab.Process) error {
	for _, p := range targets {
		if !p.Running() {
			return fmt.Errorf("%s was not running", p.Name)
		}
	}
	in.strike(ctx, touching(targets...))
	in.Detail = list(names(targets...))
	lab.Kill(targets...)
	in.heal = func(context.Context) (err error) {
		for _, p := range targets {
			err = errors.Join(err, p.Start())
		}
		return err
	}
	return nil
}

func (in *injection) killLeader(ctx context.Context) error {
	var leader *lab.Process
	var led []client.Shard
	err := await.Success(ctx, "a leader to kill", func(ctx context.Context) error {
		shards, err := in.Driver.Collection().Shards(ctx)
		for _, leader = range in.nodes {
			led = slices.DeleteFunc(slices.Clone(shards), func(s client.Shard) bool { return s.Leader != leader.Name })
			if len(led) > 0 {
				return nil
			}
		}
		return errors.Join(errors.New("no founding node leads a shard"), err)
	})
	if err != nil {
		return err
	}
	if err := in.kill(ctx, leader); err != nil {
		return err
	}
	written, err := in.Driver.Probe(ctx, led)
	if err == nil {
		in.Failover = written - in.From
		in.Detail += fmt.Sprintf(", leader of %d shards, which took writes again after %.2f s", len(led), in.Failover.Seconds())
	}
	return err
}

// stagedPoint is where a shard's leader has answered for changes that it has not committed.
const stagedPoint = "staged-uncommitted"

// slowFailover crashes a leader with staged changes, and slows the nodes but not the routers. Queries
// then reach the next leader before the ranges have sent it those changes again.
func (in *injection) slowFailover(ctx context.Context) error {
	resume := func() {}
	if in.Hasty || in.random.IntN(2) == 0 {
		resume = in.Driver.Hush(ctx)
	}
	err := crashAt(stagedPoint)(in, ctx)
	resume()
	if err != nil {
		return err
	}
	restart := in.heal
	nodes := append(names(in.nodes...), in.Lab.Spare.Name)
	most := time.Duration(60+in.random.IntN(60)) * time.Millisecond
	in.bout.reaches[0].Nodes = nodes // the delay touches them all
	err = in.impose(&proxy.Rule{From: nodes, To: nodes, Delay: most}, fmt.Sprintf("%s, and up to %v between nodes", in.Detail, most))
	lift := in.heal
	in.heal = func(ctx context.Context) error { return errors.Join(lift(ctx), restart(ctx)) }
	return err
}

func (in *injection) pause(ctx context.Context, p *lab.Process) error {
	in.Detail = p.Name
	in.strike(ctx, touching(p))
	in.heal = func(context.Context) error { return p.Resume() }
	return p.Pause(ctx)
}

func (in *injection) rollingRestart(ctx context.Context) error {
	restart := func(p *lab.Process) error {
		if err := p.Terminate(ctx); err != nil {
			return err
		}
		if err := p.Start(); err != nil {
			return err
		}
		return p.AwaitReady(ctx)
	}
	in.Detail = list(names(slices.Concat(in.nodes, in.Lab.Routers)...))
	in.strike(ctx, touching()) // one node at a time, and no router that is in use
	for _, p := range in.nodes {
		if err := restart(p); err != nil {
			return err
		}
	}
	for i, p := range in.Lab.Routers {
		restore := in.Driver.Withdraw(i)
		err := restart(p)
		restore()
		if err != nil {
			return err
		}
	}
	return nil
}

// crashAt arms one of the points. The workload's tide causes splits and merges meanwhile. The spare node comes and
// goes too, but not for a merge: shards whose replicas are moving are not merged.
func crashAt(points ...string) injector {
	return func(in *injection, ctx context.Context) error {
		in.Detail = points[in.random.IntN(len(points))]
		crashed, err := in.Lab.Arm(in.Detail)
		if err == nil && in.Kind == schedule.CrashRangeSplit {
			err = in.Lab.AskForRangeSplit(in.Driver.CollectionName())
		}
		if err != nil {
			return err
		}
		return await.Success(ctx, "a node to reach "+in.Detail, func(try context.Context) error {
			select {
			case p := <-crashed:
				in.strike(ctx, touching(p))
				in.Detail = p.Name + " at " + in.Detail
				stop := func() {}
				if in.Kind == schedule.CrashStaged || in.Kind == schedule.SlowFailover {
					stop = in.Driver.SeekLatest(ctx)
				}
				in.heal = func(context.Context) error {
					stop()
					if !slices.Contains(in.members(), p) {
						return nil
					}
					return p.Start()
				}
				return nil
			default:
			}
			unreached := errors.New("none has; crash points need programs built with -tags chaos")
			if in.Kind == schedule.CrashMerge {
				return unreached
			}
			return errors.Join(unreached, in.churn(try))
		})
	}
}
