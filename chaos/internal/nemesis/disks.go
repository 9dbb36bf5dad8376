package nemesis

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/lab"
)

func (b *blow) wipe(ctx context.Context) error {
	if err := b.AwaitWhole(ctx); err != nil {
		return err
	}
	if err := b.kill(b.nodes[0]); err != nil {
		return err
	}
	b.heal = func(ctx context.Context) error { return b.replace(ctx, b.nodes[0]) }
	return nil
}

// replace starts a node with an empty disk, and waits until the others have filled it.
func (b *blow) replace(ctx context.Context, p *lab.Process) error {
	if err := p.Disk.Wipe(); err != nil {
		return err
	}
	if err := p.Start(); err != nil {
		return err
	}
	return b.AwaitWhole(ctx)
}

// flipBit lets the node either mend itself or refuse to run. One that refuses gets an empty disk, as the manual says.
func (b *blow) flipBit(ctx context.Context) error {
	if err := b.AwaitWhole(ctx); err != nil {
		return err
	}
	p := b.nodes[0]
	b.From = b.Driver.Now()
	if b.random.IntN(2) == 0 {
		lab.Kill(p) // its newest data is then in write-ahead logs, and after a clean stop in tables
	} else if err := p.Terminate(ctx); err != nil {
		return err
	}
	where, err := p.Disk.FlipBit(b.random)
	if err != nil {
		return err
	}
	b.Detail = p.Name + ", " + where
	p.Mortal.Store(true)
	b.heal = func(ctx context.Context) error {
		err := p.AwaitReady(ctx)
		p.Mortal.Store(false)
		if err != nil {
			return err
		}
		if p.Running() {
			return b.AwaitWhole(ctx)
		}
		b.Detail += "; it ended with: " + p.LastWords()
		return b.replace(ctx, p)
	}
	return p.Start()
}

// fullDisk first takes the free space below the node's reserve, and then takes all. The node may die of that.
func (b *blow) fullDisk(ctx context.Context) error {
	p := b.nodes[0]
	b.Detail = p.Name
	if err := errors.Join(p.Disk.Squeeze(), await.Time(ctx, 1500*time.Millisecond)); err != nil {
		return err
	}
	p.Mortal.Store(true)
	b.heal = func(ctx context.Context) error {
		defer p.Mortal.Store(false)
		if err := p.Disk.Free(); err != nil {
			return err
		}
		return await.Success(ctx, p.Name+" to be ready with room on its disk", func(ctx context.Context) error {
			if !p.Running() {
				b.Detail = fmt.Sprintf("%s; it ended with: %s", p.Name, p.LastWords())
			}
			return errors.Join(p.Start(), p.Ask(ctx, "/readyz"))
		})
	}
	return p.Disk.Fill()
}

func (b *blow) powerCut(context.Context) error {
	err := b.kill(b.members()...)
	for _, p := range b.members() {
		err = errors.Join(err, p.Disk.CutPower())
	}
	return err
}
