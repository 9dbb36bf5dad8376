package nemesis

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/chaos/internal/schedule"
	"github.com/orthant-db/orthant/client"
)

func (b *blow) kill(targets ...*lab.Process) error {
	for _, p := range targets {
		if !p.Running() {
			return fmt.Errorf("%s was not running", p.Name)
		}
	}
	b.From, b.Detail = b.Driver.Now(), list(names(targets...))
	lab.Kill(targets...)
	b.heal = func(context.Context) (err error) {
		for _, p := range targets {
			err = errors.Join(err, p.Start())
		}
		return err
	}
	return nil
}

func (b *blow) killLeader(ctx context.Context) error {
	var leader *lab.Process
	var led []client.Shard
	err := await.Success(ctx, "a leader to kill", func(ctx context.Context) error {
		shards, err := b.Driver.Collection().Shards(ctx)
		for _, leader = range b.nodes {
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
	if err := b.kill(leader); err != nil {
		return err
	}
	written, err := b.Driver.Probe(ctx, led)
	if err == nil {
		b.Failover = written - b.From
		b.Detail += fmt.Sprintf(", leader of %d shards, which took writes again after %.2f s", len(led), b.Failover.Seconds())
	}
	return err
}

func (b *blow) pause(ctx context.Context, p *lab.Process) error {
	b.Detail, b.heal = p.Name, func(context.Context) error { return p.Resume() }
	return p.Pause(ctx)
}

func (b *blow) rollingRestart(ctx context.Context) error {
	restart := func(p *lab.Process) error {
		if err := p.Terminate(ctx); err != nil {
			return err
		}
		if err := p.Start(); err != nil {
			return err
		}
		return p.AwaitReady(ctx)
	}
	b.Detail = list(names(slices.Concat(b.nodes, b.Lab.Routers)...))
	for _, p := range b.nodes {
		if err := restart(p); err != nil {
			return err
		}
	}
	for i, p := range b.Lab.Routers {
		restore := b.Driver.Withdraw(i)
		err := restart(p)
		restore()
		if err != nil {
			return err
		}
	}
	return nil
}

// crashAt arms one of the points. The tide causes splits and merges meanwhile. The spare node comes and
// goes too, but not for a merge: shards whose replicas are moving are not merged.
func crashAt(points ...string) strike {
	return func(b *blow, ctx context.Context) error {
		b.Detail = points[b.random.IntN(len(points))]
		crashed, err := b.Lab.Arm(b.Detail)
		if err != nil {
			return err
		}
		return await.Success(ctx, "a node to reach "+b.Detail, func(ctx context.Context) error {
			select {
			case p := <-crashed:
				b.From, b.Detail = b.Driver.Now(), p.Name+" at "+b.Detail
				b.heal = func(context.Context) error {
					if !slices.Contains(b.members(), p) {
						return nil
					}
					return p.Start()
				}
				return nil
			default:
			}
			unreached := errors.New("none has; crash points need programs built with -tags chaos")
			if b.Kind == schedule.CrashMerge {
				return unreached
			}
			return errors.Join(unreached, b.churn(ctx))
		})
	}
}
