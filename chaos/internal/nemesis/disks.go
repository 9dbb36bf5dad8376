package nemesis

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/lab"
)

func (in *injection) wipe(ctx context.Context) error {
	if err := in.AwaitWhole(ctx); err != nil {
		return err
	}
	if err := in.kill(ctx, in.nodes[0]); err != nil {
		return err
	}
	in.heal = func(ctx context.Context) error { return in.replace(ctx, in.nodes[0]) }
	return nil
}

// replace starts a node with an empty disk, and waits until the others have filled it.
func (in *injection) replace(ctx context.Context, p *lab.Process) error {
	if err := p.Disk.Wipe(); err != nil {
		return err
	}
	if err := p.Start(); err != nil {
		return err
	}
	return in.AwaitWhole(ctx)
}

// flipBit lets the node either mend itself or refuse to run. One that refuses gets an empty disk, as the manual says.
func (in *injection) flipBit(ctx context.Context) error {
	if err := in.AwaitWhole(ctx); err != nil {
		return err
	}
	p := in.nodes[0]
	in.strike(ctx, touching(p))
	if in.random.IntN(2) == 0 {
		lab.Kill(p) // its newest data is then in write-ahead logs, and after a clean stop in tables
	} else if err := p.Terminate(ctx); err != nil {
		return err
	}
	where, err := p.Disk.FlipBit(in.random)
	if err != nil {
		return err
	}
	in.Detail = p.Name + ", " + where
	p.MayExit.Store(true)
	in.heal = func(ctx context.Context) error {
		err := p.AwaitReady(ctx)
		p.MayExit.Store(false)
		if err != nil {
			return err
		}
		if p.Running() {
			return in.AwaitWhole(ctx)
		}
		in.Detail += "; it ended with: " + p.ExitReason()
		return in.replace(ctx, p)
	}
	return p.Start()
}

// fullDisk first takes the free space below the node's reserve, and then takes all. The node may die of that.
func (in *injection) fullDisk(ctx context.Context) error {
	p := in.leader()
	in.Detail = p.Name
	in.strike(ctx, touching(p))
	if err := errors.Join(p.Disk.Squeeze(), await.Time(ctx, 1500*time.Millisecond)); err != nil {
		return err
	}
	p.MayExit.Store(true)
	if err := p.Disk.Fill(); err != nil {
		return err
	}
	judge := in.requireUnready(ctx, p)
	in.heal = func(ctx context.Context) error {
		defer p.MayExit.Store(false)
		judge()
		if err := p.Disk.Free(); err != nil {
			return err
		}
		return await.Success(ctx, p.Name+" to be ready with room on its disk", func(ctx context.Context) error {
			if !p.Running() {
				in.Detail = fmt.Sprintf("%s; it ended with: %s", p.Name, p.ExitReason())
			}
			return errors.Join(p.Start(), p.Ask(ctx, "/readyz"))
		})
	}
	return nil
}

func (in *injection) powerLoss(ctx context.Context) error {
	err := in.kill(ctx, in.members()...)
	for _, p := range in.members() {
		err = errors.Join(err, p.Disk.LosePower())
	}
	return err
}
