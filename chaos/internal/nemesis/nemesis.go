// Package nemesis carries out a schedule of faults on a lab, and makes sure that each takes effect.
package nemesis

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/check"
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
	// LongestWait is the longest that a duty went unanswered, if the round was of a minority and long enough to miss the limit.
	LongestWait time.Duration `json:"longest_wait,omitempty"`
}

// A Nemesis is used by one goroutine.
type Nemesis struct {
	Lab    *lab.Lab
	Driver *workload.Driver
	// Hasty keeps every round brief and requires no service, which finds a wrong answer sooner.
	Hasty bool
	// Events lists the faults so far, and Violations the checks that did not hold while they lasted.
	Events     []*Event
	Violations []check.Violation
	spare      spareState
}

// An injection is one fault under way.
type injection struct {
	*Nemesis
	*Event
	bout   *bout
	random *rand.Rand
	// nodes and routers are shuffled, so a fault takes its targets from their fronts.
	nodes, routers []*lab.Process
	heal           func(context.Context) error
	// verify, if set, checks what the fault has left, once the cluster has recovered.
	verify func(context.Context) error
}

// An injector begins a fault, and sets the injection's heal unless the fault is over when it returns.
type injector func(*injection, context.Context) error

var injectors = map[schedule.Kind]injector{
	schedule.KillLeader:      (*injection).killLeader,
	schedule.SlowFailover:    (*injection).slowFailover,
	schedule.KillMinority:    func(in *injection, ctx context.Context) error { return in.kill(ctx, in.nodes[0]) },
	schedule.KillAll:         func(in *injection, ctx context.Context) error { return in.kill(ctx, in.members()...) },
	schedule.KillRouter:      func(in *injection, ctx context.Context) error { return in.kill(ctx, in.routers[0]) },
	schedule.Pause:           func(in *injection, ctx context.Context) error { return in.pause(ctx, in.nodes[0]) },
	schedule.PauseRouter:     func(in *injection, ctx context.Context) error { return in.pause(ctx, in.routers[0]) },
	schedule.RollingRestart:  (*injection).rollingRestart,
	schedule.DeadNode:        (*injection).outstay,
	schedule.Greedy:          (*injection).greed,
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
	schedule.HungSync:        (*injection).hangSyncs,
	schedule.SlowDisk:        (*injection).slowDisk,
	schedule.PassingEIO:      (*injection).passingEIO,
	schedule.EIOBlip:         (*injection).blip,
	schedule.FullDisk:        (*injection).fullDisk,
	schedule.PowerLoss:       (*injection).powerLoss,
	schedule.CrashSplit:      crashAt("split-frozen", "split-unpublished"),
	schedule.CrashRangeSplit: crashAt("range-unseeded", "range-unpublished", "range-unreleased"),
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
	shards, err := n.Driver.Shards(ctx)
	if err != nil {
		return err
	}
	if n.Hasty {
		round.MinorityHold = round.Hold
	}
	// The end of ctx stops what a round that failed has left running.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	b := &bout{Round: round, shards: shards}
	injections, err := n.inject(ctx, b)
	if err != nil {
		return err
	}
	if len(injections) == 0 || injections[0].heal != nil {
		if err := await.Time(ctx, b.hold()); err != nil {
			return err
		}
	}
	if err := n.heal(ctx, injections); err != nil {
		return err
	}
	healed := n.Driver.Now()
	var judging sync.WaitGroup // beside the recovery, whose time it must not add to
	judging.Go(func() { n.judgeService(ctx, b, injections, healed) })
	err = n.recover(ctx, injections)
	judging.Wait()
	if err != nil {
		return err
	}
	for _, in := range injections {
		if in.verify == nil {
			continue
		}
		if err := in.verify(ctx); err != nil {
			return fmt.Errorf("after %s: %w", in.Kind, err)
		}
	}
	return await.Time(ctx, rest)
}

// inject begins a bout's faults, and returns them in the order in which to heal them.
func (n *Nemesis) inject(ctx context.Context, b *bout) (injections []*injection, err error) {
	for _, fault := range b.Faults {
		if err := await.Time(ctx, b.Gap); err != nil {
			return nil, err
		}
		in := n.aim(b, fault)
		if err := injectors[fault.Kind](in, ctx); err != nil {
			return nil, fmt.Errorf("%s: %w", fault.Kind, err)
		}
		if len(b.reaches) != len(injections)+1 {
			return nil, fmt.Errorf("%s did not say what it touches", fault.Kind)
		}
		// The network heals last, so that its fault has traffic to harm even if every node was down.
		in.To = n.Driver.Now()
		if fault.Kind.OfNetwork() {
			injections = append(injections, in)
		} else {
			injections = slices.Insert(injections, 0, in)
		}
	}
	return injections, nil
}

func (n *Nemesis) heal(ctx context.Context, injections []*injection) error {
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
	return nil
}

// aim records a fault's event, and draws its targets from its dice.
func (n *Nemesis) aim(b *bout, fault schedule.Fault) *injection {
	now := n.Driver.Now()
	in := &injection{Nemesis: n, Event: &Event{Kind: fault.Kind, From: now, To: now}, bout: b, random: rand.New(rand.NewPCG(fault.Dice, 0))}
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

// recover waits until every shard takes writes again, records how long that took, and waits until every process is ready.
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
	return n.Lab.AwaitReady(ctx)
}

func (in *injection) violate(name string, err error) {
	in.Violations = append(in.Violations, check.Violation{Check: name, At: in.From, Detail: fmt.Sprintf("during %s, %v", in.Kind, err)})
}

func names(processes ...*lab.Process) (out []string) {
	for _, p := range processes {
		out = append(out, p.Name)
	}
	return out
}

func list(names []string) string { return strings.Join(names, " ") }
