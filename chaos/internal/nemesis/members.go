package nemesis

import (
	"context"
	"fmt"
	"slices"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/client"
)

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
