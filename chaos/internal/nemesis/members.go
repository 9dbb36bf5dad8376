package nemesis

import (
	"context"
	"fmt"
	"slices"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/client"
)

// groupSize is how many replicas each group has.
const groupSize = 3

// A spareState is where the spare node is in its cycle of joining and draining.
type spareState int

const (
	absent spareState = iota
	joined
	draining
)

// members lists the nodes that should be running.
func (n *Nemesis) members() []*lab.Process {
	if n.spare == absent {
		return n.Lab.Nodes
	}
	return append(slices.Clone(n.Lab.Nodes), n.Lab.Spare)
}

// churn takes the spare node's next step, if the last is done. It does not wait for the replicas that
// then move, so that faults meet them on their way.
func (n *Nemesis) churn(ctx context.Context) error {
	spare := n.Lab.Spare
	if n.spare == absent {
		n.spare = joined
		return spare.Start()
	}
	listed, err := n.Driver.Admin.Nodes(ctx)
	if err != nil {
		return err
	}
	switch i := slices.IndexFunc(listed, func(node client.Node) bool { return node.ID == spare.Name }); {
	case n.spare == draining && i < 0:
		lab.Kill(spare)
		n.spare = absent
		return spare.Disk.Wipe()
	case i >= 0 && listed[i].State != "draining" && (n.spare == draining || listed[i].Replicas > 0):
		n.spare = draining // also if the answer is lost
		return n.Driver.Admin.Drain(ctx, spare.Name)
	}
	return nil
}

// AwaitWhole waits until no node is leaving or being replaced. Only then is it safe to lose a disk.
func (n *Nemesis) AwaitWhole(ctx context.Context) error {
	return await.Success(ctx, "every member to be alive and none to be leaving", func(ctx context.Context) error {
		if n.spare == draining {
			if err := n.churn(ctx); err != nil {
				return err
			}
		}
		listed, err := n.Driver.Admin.Nodes(ctx)
		if err != nil {
			return err
		}
		if len(listed) != len(n.members()) || slices.ContainsFunc(listed, func(node client.Node) bool { return node.State != "alive" }) {
			return fmt.Errorf("the members are %+v", listed)
		}
		return nil
	})
}

// status returns what the cluster says of a node.
func (n *Nemesis) status(ctx context.Context, p *lab.Process) (client.Node, error) {
	listed, err := n.Driver.Admin.Nodes(ctx)
	if err != nil {
		return client.Node{}, err
	}
	i := slices.IndexFunc(listed, func(node client.Node) bool { return node.ID == p.Name })
	if i < 0 {
		return client.Node{}, fmt.Errorf("%s is not among the members %+v", p.Name, listed)
	}
	return listed[i], nil
}

// outstay keeps a node down until the others have taken over all its replicas. Back again, it must get new ones.
func (in *injection) outstay(ctx context.Context) error {
	if err := in.AwaitWhole(ctx); err != nil {
		return err
	}
	p := in.nodes[0]
	if err := in.kill(ctx, p); err != nil {
		return err
	}
	restart := in.heal
	in.heal = func(ctx context.Context) error {
		if err := await.Success(ctx, p.Name+"'s replicas to be replaced", func(ctx context.Context) error { return in.requireReplaced(ctx, p) }); err != nil {
			return err
		}
		in.Detail += fmt.Sprintf(", whose replicas were replaced after %.1f s", (in.Driver.Now() - in.From).Seconds())
		return restart(ctx)
	}
	in.verify = func(ctx context.Context) error {
		return await.Success(ctx, p.Name+" to be given replicas again", func(ctx context.Context) error {
			listed, err := in.status(ctx, p)
			if err == nil && (listed.State != "alive" || listed.Replicas == 0) {
				return fmt.Errorf("it is listed as %+v", listed)
			}
			return err
		})
	}
	return nil
}

// requireReplaced returns nil if no group counts on a node, and every shard has all its replicas elsewhere.
func (n *Nemesis) requireReplaced(ctx context.Context, p *lab.Process) error {
	listed, err := n.status(ctx, p)
	if err != nil {
		return err
	}
	if listed.Replicas > 0 {
		return fmt.Errorf("it still has %d", listed.Replicas)
	}
	shards, err := n.Driver.Collection().Shards(ctx)
	for _, s := range shards {
		if len(s.Replicas) < groupSize || slices.Contains(s.Replicas, p.Name) {
			return fmt.Errorf("shard %s is on %v", s.ID, s.Replicas)
		}
	}
	return err
}
