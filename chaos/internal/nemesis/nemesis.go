// Package nemesis carries out a schedule of faults on a lab, and makes sure that each takes effect.
package nemesis

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/chaos/internal/schedule"
	"github.com/orthant-db/orthant/chaos/internal/workload"
)

// rest is the healthy time after each round.
const rest = 700 * time.Millisecond

// An Event is a fault as it happened, on the history's clock.
type Event struct {
	Kind   schedule.Kind `json:"kind"`
	Detail string        `json:"detail"`
	From   time.Duration `json:"from"`
	To     time.Duration `json:"to"`
	// Recovery is the time from the end of the fault's round until every shard had taken a write through every router.
	Recovery time.Duration `json:"recovery"`
	// Failover is the time from the kill of a leader until each shard that it led had done so.
	Failover time.Duration `json:"failover,omitempty"`
}

// A Nemesis is used by one goroutine.
type Nemesis struct {
	Lab    *lab.Lab
	Driver *workload.Driver
	// Events lists the faults so far.
	Events []*Event
	spare  stay
}

// A blow is one fault under way.
type blow struct {
	*Nemesis
	*Event
	random *rand.Rand
	// nodes and routers are shuffled, so a fault takes its targets from their fronts.
	nodes, routers []*lab.Process
	heal           func(context.Context) error
}

// A strike begins a fault, and sets the blow's heal unless the fault is over when it returns.
type strike func(*blow, context.Context) error

var strikes = map[schedule.Kind]strike{
	schedule.KillLeader:      (*blow).killLeader,
	schedule.KillMinority:    func(b *blow, _ context.Context) error { return b.kill(b.nodes[0]) },
	schedule.KillAll:         func(b *blow, _ context.Context) error { return b.kill(b.members()...) },
	schedule.KillRouter:      func(b *blow, _ context.Context) error { return b.kill(b.routers[0]) },
	schedule.Pause:           func(b *blow, ctx context.Context) error { return b.pause(ctx, b.nodes[0]) },
	schedule.PauseRouter:     func(b *blow, ctx context.Context) error { return b.pause(ctx, b.routers[0]) },
	schedule.RollingRestart:  (*blow).rollingRestart,
	schedule.Minority:        splitOff(1),
	schedule.Halves:          splitOff(2),
	schedule.OneWay:          oneWay(false),
	schedule.Firewall:        oneWay(true),
	schedule.Bridge:          (*blow).bridge,
	schedule.RouterCut:       (*blow).cutRouter,
	schedule.GossipCut:       (*blow).cutGossip,
	schedule.Delay:           (*blow).delay,
	schedule.SlowRouter:      (*blow).slowRouter,
	schedule.Loss:            (*blow).loss,
	schedule.Wipe:            (*blow).wipe,
	schedule.FlipBit:         (*blow).flipBit,
	schedule.FullDisk:        (*blow).fullDisk,
	schedule.PowerCut:        (*blow).powerCut,
	schedule.CrashSplit:      crashAt("split-frozen", "split-unpublished"),
	schedule.CrashMerge:      crashAt("merge-frozen", "merge-unpublished"),
	schedule.CrashMove:       crashAt("move-learning", "move-promoted"),
	schedule.CrashCrossing:   crashAt("crossing-half"),
	schedule.CrashCheckpoint: crashAt("checkpoint-unnamed"),
	schedule.CrashInstall:    crashAt("install-partial", "install-unstarted"),
}

// Play carries out a round, heals it, and waits for the cluster to recover.
func (n *Nemesis) Play(ctx context.Context, round schedule.Round) error {
	if err := await.Success(ctx, "the spare node to come or go", n.churn); err != nil {
		return err
	}
	var blows []*blow
	for _, fault := range round.Faults {
		if err := await.Time(ctx, round.Gap); err != nil {
			return err
		}
		b := n.aim(fault)
		if err := strikes[fault.Kind](b, ctx); err != nil {
			return fmt.Errorf("%s: %w", fault.Kind, err)
		}
		// The network heals last, so that its fault has traffic to harm even if every node was down.
		b.To = n.Driver.Now()
		if fault.Kind.OfNetwork() {
			blows = append(blows, b)
		} else {
			blows = slices.Insert(blows, 0, b)
		}
	}
	if len(blows) == 0 || blows[0].heal != nil {
		if err := await.Time(ctx, round.Hold); err != nil {
			return err
		}
	}
	for _, b := range blows {
		if b.heal == nil {
			continue
		}
		err := b.heal(ctx)
		b.To = n.Driver.Now()
		if err != nil {
			return fmt.Errorf("%s: %w", b.Kind, err)
		}
	}
	return n.recover(ctx, blows)
}

func (n *Nemesis) aim(fault schedule.Fault) *blow {
	now := n.Driver.Now()
	b := &blow{Nemesis: n, Event: &Event{Kind: fault.Kind, From: now, To: now}, random: rand.New(rand.NewPCG(fault.Dice, 0))}
	shuffled := func(processes []*lab.Process) (out []*lab.Process) {
		for _, i := range b.random.Perm(len(processes)) {
			out = append(out, processes[i])
		}
		return out
	}
	b.nodes, b.routers, n.Events = shuffled(n.Lab.Nodes), shuffled(n.Lab.Routers), append(n.Events, b.Event)
	return b
}

func (n *Nemesis) recover(ctx context.Context, blows []*blow) error {
	healed := n.Driver.Now()
	shards, err := n.Driver.Shards(ctx)
	if err != nil {
		return err
	}
	written, err := n.Driver.Probe(ctx, shards)
	if err != nil {
		return err
	}
	for _, b := range blows {
		b.Recovery = written - healed
	}
	if err := n.Lab.AwaitReady(ctx); err != nil {
		return err
	}
	return await.Time(ctx, rest)
}

func names(processes ...*lab.Process) (out []string) {
	for _, p := range processes {
		out = append(out, p.Name)
	}
	return out
}

func list(names []string) string { return strings.Join(names, " ") }
