package router

import (
	"context"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
)

// Drain starts to move every replica off the named node, after which it is removed.
func (r *Router) Drain(ctx context.Context, name string) error {
	if err := r.cluster.RefreshWithRetry(ctx); err != nil {
		return err
	}
	found := false
	for _, n := range r.cluster.View().Nodes {
		if catalog.NameOf(n.Member) != name || n.State == catalog.Removed {
			continue
		}
		found = true
		// The catalog declines if another drain has come between, and the next round says why.
		for r.cluster.View().Node(n.Member).State == catalog.Staying {
			if err := r.canSpare(ctx, n.Member); err != nil {
				return err
			}
			if err := r.cluster.Edit(ctx, catalog.Command{Drain: n.Member}); err != nil {
				return err
			}
		}
	}
	if !found {
		return fault.New(fault.NoNode, "there is no node %q: GET /v1/cluster lists them", name)
	}
	return nil
}

// canSpare refuses only on fresh gossip: a drain often follows the start of the node's replacement.
func (r *Router) canSpare(ctx context.Context, member string) error {
	if r.cluster.View().CanSpare(member, r.cluster.Gossip.Alive) == nil {
		return nil
	}
	r.cluster.Gossip.Poll(ctx)
	return r.cluster.View().CanSpare(member, r.cluster.Gossip.Alive)
}

// RaiseReplicas sets how many copies the collection has. They are then made in the background.
func (c *Collection) RaiseReplicas(ctx context.Context, replicas int) error {
	client := c.router.cluster
	if err := client.RefreshWithRetry(ctx); err != nil {
		return err
	}
	entry, err := c.entry()
	if err != nil {
		return err
	}
	if replicas < entry.Definition.Replicas {
		return fault.Invalid("replicas: the collection has %d, and they can only be raised", entry.Definition.Replicas)
	}
	if err := client.View().CanHold(replicas); err != nil {
		return err
	}
	c.Definition.Replicas = replicas
	return client.Edit(ctx, catalog.Command{Collection: c.id, Replicas: replicas})
}
