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
	spare  spareState
}

// An injection is one fault under way.
type injection struct {
	*Nemesis
	*Event
	random *rand.Rand
	// nodes and routers are shuffled, so a fault takes its targets from their fronts.
	nodes, routers []*lab.Process
	heal           func(context.Context) error
}

// An injector begins a fault, and sets the injection's heal unless the fault is over when it returns.
type injector func(*injection, context.Context) error

var injectors = map[schedule.Kind]injector{
	schedule.KillLeader:      (*injection).killLeader,
	schedule.SlowFailover:    (*injection).slowFailover,
	schedule.KillMinority:    func(in *injection, _ context.Context) error { return in.kill(in.nodes[0]) },
	schedule.KillAll:         func(in *injection, _ context.Context) error { return in.kill(in.members()...) },
	schedule.KillRouter:      func(in *injection, _ context.Context) error { return in.kill(in.routers[0]) },
	schedule.Pause:           func(in *injection, ctx context.Context) error { return in.pause(ctx, in.nodes[0]) },
	schedule.PauseRouter:     func(in *injection, ctx context.Context) error { return in.pause(ctx, in.routers[0]) },
	schedule.RollingRestart:  (*injection).rollingRestart,
	schedule.Minority:        isolate(1),
	schedule.Halves:          isolate(2),
	schedule.OneWay:          oneWay(false),
	schedule.Firewall:        oneWay(true),
	schedule.Bridge:          (*injection).bridge,
	schedule.RouterIsolated:  (*injection).isolateRouter,
	schedule.GossipBlocked:   (*injection).blockGossip,
	schedule.Delay:           (*injection).delay,
	schedule.SlowRouter:      (*injection).slowRouter,
	schedule.Loss:            (*injection).loss,
	schedule.Wipe:            (*injection).wipe,
	schedule.FlipBit:         (*injection).flipBit,
	schedule.FullDisk:        (*injection).fullDisk,
	schedule.PowerLoss:       (*injection).powerLoss,
	schedule.CrashSplit:      crashAt("split-frozen", "split-unpublished"),
	schedule.CrashStaged:     crashAt(stagedPoint),
	schedule.CrashMerge:      crashAt("merge-frozen", "merge-unpublished"),
	schedule.CrashMove:       crashAt("move-learning", "move-promoted"),
	schedule.CrashCrossing:   crashAt("crossing-half"),
	schedule.CrashCheckpoint: crashAt("checkpoint-unnamed"),
	schedule.CrashLog:        crashAt("log-rotated", "log-carried"),
	schedule.CrashInstall:    crashAt("install-partial", "install-unstarted"),
}

// Play carries out a round, heals it, and waits for the cluster to recover.
func (n *Nemesis) Play(ctx context.Context, round schedule.Round) error {
	if err := await.Success(ctx, "the spare node to come or go", n.churn); err != nil {
		return err
	}
	var injections []*injection
	for _, fault := range round.Faults {
		if err := await.Time(ctx, round.Gap); err != nil {
			return err
		}
		in := n.aim(fault)
		if err := injectors[fault.Kind](in, ctx); err != nil {
			return fmt.Errorf("%s: %w", fault.Kind, err)
		}
		// The network heals last, so that its fault has traffic to harm even if every node was down.
		in.To = n.Driver.Now()
		if fault.Kind.OfNetwork() {
			injections = append(injections, in)
		} else {
			injections = slices.Insert(injections, 0, in)
		}
	}
	if len(injections) == 0 || injections[0].heal != nil {
		if err := await.Time(ctx, round.Hold); err != nil {
			return err
		}
	}
	for _, in := range injections {
		if in.heal == nil {
			continue
		}
		err := in.heal(ctx)
		in.To = n.Driver.Now()
		if err != nil {
			return fmt.Errorf("healing %s: %w", in.Kind, err)
		}
	}
	return n.recover(ctx, injections)
}

// aim records a fault's event, and draws its targets from its dice.
func (n *Nemesis) aim(fault schedule.Fault) *injection {
	now := n.Driver.Now()
	in := &injection{Nemesis: n, Event: &Event{Kind: fault.Kind, From: now, To: now}, random: rand.New(rand.NewPCG(fault.Dice, 0))}
	shuffled := func(processes []*lab.Process) (out []*lab.Process) {
		for _, i := range in.random.Perm(len(processes)) {
			out = append(out, processes[i])
		}
		return out
	}
	in.nodes = shuffled(n.Lab.Nodes)
	in.routers = shuffled(n.Lab.Routers)
	n.Events = append(n.Events, in.Event)
	return in
}

// recover waits until every shard takes writes again, records how long that took, and rests.
func (n *Nemesis) recover(ctx context.Context, injections []*injection) error {
	healed := n.Driver.Now()
	shards, err := n.Driver.Shards(ctx)
	if err != nil {
		return err
	}
	written, err := n.Driver.Probe(ctx, shards)
	if err != nil {
		return err
	}
	for _, in := range injections {
		in.Recovery = written - healed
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
