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

// leaderPatience is how long a starting node waits for groups that have no leader. They may lack a
// node that will be started only once this one is ready.
const leaderPatience = 10 * time.Second

// Ready returns nil once the node is a member of a cluster and has caught up, and else says what it waits for.
func (n *Node) Ready() error {
	if damage := n.host.Damage(); damage != nil {
		return n.config.Data.explain(damage)
	}
	if reason := n.unfounded.Load(); reason != nil {
		return fmt.Errorf("waiting for the cluster to form: %w", *reason)
	}
	if !n.registered() {
		if len(n.config.Data.formers()) > 0 {
			return fmt.Errorf("waiting for the catalog, with damaged files in %s; if most nodes are in this state, restore a backup into a new cluster", n.config.Data.path(asideDir))
		}
		return errors.New("waiting for the catalog")
	}
	if n.cluster.View().Node(n.member).State == catalog.Removed {
		return errors.New("this node was drained and removed; to use it again, give it an empty data directory")
	}
	if !n.caughtUp.Load() {
		behind, _ := n.backlog()
		return fmt.Errorf("waiting for %d replicas to catch up", max(1, behind))
	}
	return nil
}

// catchUp marks the node as caught up, once and for all.
func (n *Node) catchUp(ctx context.Context) {
	var backoff wait.Backoff
	for hope := time.Now(); ; {
		behind, advancing := n.backlog()
		if advancing {
			hope = time.Now()
		}
		if behind == 0 || time.Since(hope) > leaderPatience {
			n.caughtUp.Store(true)
			return
		}
		if !backoff.Pause(ctx) {
			return
		}
	}
}

// backlog counts the replicas that the node is expected to have and that are not up to date, and
// reports whether any is being brought there. Those that it held with an earlier disk count too.
func (n *Node) backlog() (behind int, advancing bool) {
	restarted := n.config.Data.Identity().Boots > 1
	if restarted && !n.cluster.Synced() { // the view may lack groups
		behind++
	}
	former := func(member string) bool {
		return member != n.member && catalog.NameOf(member) == catalog.NameOf(n.member)
	}
	for _, listed := range n.cluster.View().Groups() {
		if slices.ContainsFunc(listed.Replicas, former) {
			behind++
			advancing = advancing || listed.Moving != nil
		} else if restarted && slices.Contains(listed.Replicas, n.member) {
			if g := n.host.Group(consensus.GroupID(listed.ID)); g == nil || !g.CaughtUp() {
				behind++
				advancing = advancing || g != nil && g.Leader() != "" && g.Sound()
			}
		}
	}
	return behind, advancing
}

// HandOver passes the groups that the node leads to other replicas, as far as ctx allows. From then
// on it declines the lead.
func (n *Node) HandOver(ctx context.Context) { n.host.HandOver(ctx, n.config.Gossip.Alive) }

// FinishReads waits for the streams and joins that read from this node, as long as ctx allows. Unlike
// other requests, they cannot go on at another replica.
func (n *Node) FinishReads(ctx context.Context) {
	for n.pins.inUse(time.Now()) && wait.For(ctx, 20*time.Millisecond) {
	}
}
