package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
)

// leaderlessTimeout is how long a starting node waits for groups that have no leader. They may lack a
// node that will be started only once this one is ready.
const leaderlessTimeout = 10 * time.Second

// Ready returns nil once the node is a member of a cluster, has caught up and can write, and else says what it waits for.
// It never waits for the disk.
func (n *Node) Ready() error {
	data := n.config.Data
	if damage := n.host.Damage(); damage != nil {
		return data.Explain(damage)
	}
	if stall := n.host.Stall(); stall != nil {
		return stall
	}
	if halted := n.host.Halted(); len(halted) > 0 {
		return fmt.Errorf("%d replicas have halted, and are being started again; that of group %s: %w", len(halted), halted[0].Group, halted[0].Cause)
	}
	if obstacle := n.founder.obstacle.Load(); obstacle != nil {
		return fmt.Errorf("waiting for the cluster to form: %w", *obstacle)
	}
	if err := n.founder.checkFormat(); err != nil {
		return err
	}
	if !n.founder.registered() {
		if len(data.FormerMembers()) > 0 {
			return fmt.Errorf("%w, with damaged files in %s; if most nodes are in this state, stop them and run `orthant-node reinstate` on each, "+
				"or else use `orthant salvage` or restore a backup", errUnregistered, data.DamagedPath())
		}
		return errUnregistered
	}
	if n.cluster.View().Node(n.member).State == catalog.Removed {
		return errors.New("this node was drained and removed; to use it again, give it an empty data directory")
	}
	if !n.caughtUp.Load() {
		lagging, _ := n.laggingReplicas()
		return fmt.Errorf("waiting for %d replicas to catch up", max(1, lagging))
	}
	return nil
}

var errLagging = errors.New("replicas are catching up")

// awaitCaughtUp marks the node as caught up, once and for all.
func (n *Node) awaitCaughtUp(ctx context.Context) {
	advanced := time.Now()
	err := wait.Retry(ctx, wait.Forever, wait.AnyError, func() error {
		lagging, advancing := n.laggingReplicas()
		if advancing {
			advanced = time.Now()
		}
		if lagging > 0 && time.Since(advanced) <= leaderlessTimeout {
			return errLagging
		}
		return nil
	})
	n.caughtUp.Store(err == nil)
}

// laggingReplicas counts the replicas that the node is expected to have and that are not up to date, and
// reports whether any is being brought there. Those that it held with an earlier disk count too.
func (n *Node) laggingReplicas() (lagging int, advancing bool) {
	restarted := n.config.Data.Identity().Boots > 1
	if restarted && !n.cluster.Synced() { // the view may lack groups
		lagging++
	}
	former := func(member string) bool {
		return member != n.member && catalog.NameOf(member) == catalog.NameOf(n.member)
	}
	for _, listed := range n.cluster.View().Groups() {
		switch {
		case slices.ContainsFunc(listed.Replicas, former):
			lagging++
			advancing = advancing || listed.Moving != nil
		case restarted && slices.Contains(listed.Replicas, n.member):
			if g := n.host.Group(consensus.GroupID(listed.ID)); g == nil || !g.CaughtUp() {
				lagging++
				advancing = advancing || g != nil && g.Leader() != "" && g.Sound()
			}
		}
	}
	return lagging, advancing
}
