package nemesis

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/test/sickdisk"
)

// NameReadiness is the check that a node which cannot write says so.
const NameReadiness = "readiness"

// unreadyLimit is how long that may take.
const unreadyLimit = 5 * time.Second

const allCalls = sickdisk.Reads | sickdisk.Writes | sickdisk.Syncs

// leader returns a node that led a shard as the round began, since a sick disk does most harm there.
func (in *injection) leader() *lab.Process {
	leads := func(p *lab.Process) bool {
		return slices.ContainsFunc(in.bout.shards, func(s client.Shard) bool { return s.Leader == p.Name })
	}
	return in.nodes[max(0, slices.IndexFunc(in.nodes, leads))]
}

// sicken applies a fault to a node's disk. The function that it returns waits until a call has met the fault, and lifts it.
func sicken(p *lab.Process, fault *sickdisk.Fault) (heal func(context.Context) error) {
	lift := p.Disk.Calls.Impose(fault)
	return func(ctx context.Context) error {
		defer lift()
		return await.Success(ctx, "the fault of "+p.Name+"'s disk to take effect", func(context.Context) error {
			if fault.Harmed() == 0 {
				return errors.New("no call has met it")
			}
			return nil
		})
	}
}

func (in *injection) hangSyncs(ctx context.Context) error {
	p := in.leader()
	in.Detail = p.Name
	in.strike(ctx, touching(p))
	heal := sicken(p, &sickdisk.Fault{Calls: sickdisk.Syncs, Hang: true})
	judge := in.requireUnready(ctx, p)
	in.heal = func(ctx context.Context) error {
		judge()
		return heal(ctx)
	}
	return nil
}

// requireUnready watches a node whose disk has just stopped taking writes. From unreadyLimit on, its /readyz must
// answer 503. The function that it returns ends the watch, once that has had its answer, and records a violation.
func (in *injection) requireUnready(ctx context.Context, p *lab.Process) (judge func()) {
	watching, stop := context.WithCancel(ctx)
	verdict := make(chan error, 1)
	go func() {
		_ = await.Time(ctx, unreadyLimit) // if the run has ended, so does the request
		for {
			err := p.RequireUnready(ctx)
			if err != nil || await.Time(watching, 500*time.Millisecond) != nil {
				verdict <- err
				return
			}
		}
	}()
	return func() {
		stop()
		if err := <-verdict; err != nil {
			in.violate(NameReadiness, fmt.Errorf("%s had been unable to write for over %v: %w", p.Name, unreadyLimit, err))
		}
	}
}

// slowDisk draws its delay so that each doubling, from 20 ms to 2 s, is as likely.
func (in *injection) slowDisk(ctx context.Context) error {
	p := in.leader()
	delay := time.Duration(20*math.Pow(100, in.random.Float64())) * time.Millisecond
	in.Detail = fmt.Sprintf("%s, by %v", p.Name, delay)
	in.strike(ctx, touching(p))
	in.heal = sicken(p, &sickdisk.Fault{Calls: sickdisk.Syncs, Delay: delay})
	return nil
}

// passingEIO fails the calls of one node for the round's whole hold.
func (in *injection) passingEIO(ctx context.Context) error {
	return in.failCalls(ctx, []*lab.Process{in.leader()})
}

// blip is a short failure of storage that several nodes share.
func (in *injection) blip(ctx context.Context) error {
	targets := in.nodes[:2]
	if in.random.IntN(2) == 0 {
		targets = in.nodes
	}
	in.bout.Hold = time.Duration(300+in.random.IntN(1700)) * time.Millisecond
	return in.failCalls(ctx, targets)
}

// failCalls answers the nodes' calls with EIO. No byte is harmed, so afterwards each must be the member that it
// was, and run all its replicas.
func (in *injection) failCalls(ctx context.Context, targets []*lab.Process) error {
	if err := in.AwaitWhole(ctx); err != nil {
		return err
	}
	before, err := lab.Members(targets)
	if err != nil {
		return err
	}
	calls, words := allCalls, "reads, writes and syncs"
	if in.random.IntN(3) == 0 {
		calls, words = sickdisk.Syncs, "syncs"
	}
	in.Detail = list(names(targets...)) + ", of " + words
	in.strike(ctx, touching(targets...))
	var heals []func(context.Context) error
	for _, p := range targets {
		heals = append(heals, sicken(p, &sickdisk.Fault{Calls: calls, Err: syscall.EIO}))
	}
	in.heal = func(ctx context.Context) (err error) {
		for _, heal := range heals {
			err = errors.Join(err, heal(ctx))
		}
		return err
	}
	in.verify = func(ctx context.Context) error {
		after, err := lab.Members(targets)
		if err != nil {
			return err
		}
		if !slices.Equal(before, after) {
			return fmt.Errorf("the members %v have become %v", before, after)
		}
		return in.awaitAllReplicas(ctx, targets)
	}
	return nil
}

// awaitAllReplicas waits until each node runs as many replicas as the catalog gives it. It fails if one has given
// any up as damaged.
func (in *injection) awaitAllReplicas(ctx context.Context, nodes []*lab.Process) error {
	for _, p := range nodes {
		var metrics lab.Metrics
		err := await.Success(ctx, p.Name+" to run all its replicas", func(ctx context.Context) error {
			listed, err := in.status(ctx, p)
			if err != nil {
				return err
			}
			if metrics, err = p.Metrics(ctx); err != nil {
				return err
			}
			if running := int(metrics["orthant_replicas"]); running != listed.Replicas {
				return fmt.Errorf("it runs %d of %d", running, listed.Replicas)
			}
			return nil
		})
		if err != nil {
			return err
		}
		if lost := metrics["orthant_replicas_damaged"] + metrics["orthant_repairs_total"]; lost > 0 {
			return fmt.Errorf("%s took %v intact replicas for damaged", p.Name, lost)
		}
	}
	return nil
}
