package router

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// announceTimeout is how long the nodes have to act on the creation or the drop of a collection.
const announceTimeout = 8 * time.Second

// Create makes a collection unless the same one exists, and returns once it is ready for writes.
func (r *Router) Create(ctx context.Context, name string, def schema.Definition) (c *Collection, created bool, err error) {
	if err := r.cluster.RefreshWithRetry(ctx); err != nil {
		return nil, false, err
	}
	req := &protocol.CreateRequest{Since: r.cluster.View().Version, Name: name, Definition: def, Token: rand.Uint64()}
	update, err := cluster.Ask(ctx, r.cluster, r.cluster.Catalog(), protocol.Create, req)
	if err != nil {
		return nil, false, err
	}
	if err := r.cluster.Learn(update); err != nil {
		return nil, false, err
	}
	entry := r.cluster.View().Named(name)
	if entry == nil {
		return nil, false, fault.New(fault.Conflict, "collection %q was dropped while it was being created", name)
	}
	if def.Replicas == 0 {
		def.Replicas = entry.Definition.Replicas
	}
	if !def.Equal(entry.Definition) {
		return nil, false, fault.New(fault.Conflict, "collection %q exists with another definition: GET it to compare, or DELETE it first", name)
	}

	c = r.collection(entry)
	if err := c.awaitReady(ctx, entry); err != nil {
		return nil, false, fault.New(fault.Unknown, "collection %q is defined but not ready; repeat the request: %w", name, err)
	}
	return c, entry.Token == req.Token, nil
}

// awaitReady returns once every range and every shard of a new collection has a leader that answers.
func (c *Collection) awaitReady(ctx context.Context, entry *catalog.Collection) error {
	if err := c.router.announce(ctx, c.router.cluster.View(), entry); err != nil {
		return err
	}
	if _, err := c.settle(ctx, 0); err != nil {
		return fmt.Errorf("waiting for its directory ranges: %w", err)
	}
	if _, err := c.Shards(ctx); err != nil {
		return fmt.Errorf("waiting for its shards: %w", err)
	}
	return nil
}

// Drop deletes a collection. Afterwards no router can read or write it, however old its cache.
func (r *Router) Drop(ctx context.Context, name string) error {
	if err := r.cluster.RefreshWithRetry(ctx); err != nil {
		return err
	}
	c, err := r.cached(ctx, name)
	if err != nil {
		return err
	}
	entry, err := c.entry()
	if err != nil {
		return err
	}
	before := r.cluster.View()
	if err := r.cluster.Edit(ctx, catalog.Command{Collection: c.id, Drop: true}); err != nil {
		return err
	}
	if err := r.announce(ctx, before, entry); err != nil {
		return fault.New(fault.Unknown, "collection %q is dropped, but %w", name, err)
	}
	return nil
}

// announce has the nodes reconcile their replicas with the router's view. It returns once a majority of
// each of the collection's groups has, so that the groups can work, or can never work again.
func (r *Router) announce(ctx context.Context, known *catalog.View, entry *catalog.Collection) error {
	groups := r.replicaSets(known, entry)
	ctx, cancel := context.WithTimeout(ctx, announceTimeout)
	defer cancel()
	view := r.cluster.View()
	var mu sync.Mutex
	heard := map[string]bool{}
	err := wait.FanOut(ctx, len(view.Nodes), len(view.Nodes), func(ctx context.Context, i int) error {
		member := view.Nodes[i].Member
		err := wait.Retry(ctx, wait.Forever, wait.AnyError, func() error {
			_, err := protocol.Reconcile.Call(ctx, r.cluster.Pool, member, &protocol.Version{Version: view.Version})
			return err
		})
		if err != nil {
			return err // only once ctx has ended
		}
		mu.Lock()
		defer mu.Unlock()
		heard[member] = true
		if majorities(groups, heard) {
			cancel() // the other nodes find out by themselves
		}
		return nil
	})
	switch {
	case majorities(groups, heard):
		return nil
	case err != nil:
		return fault.New(fault.Unavailable, "too few of its nodes have heard: %w", err)
	}
	return fault.New(fault.Unavailable, "too few of its nodes have heard")
}

// replicaSets returns the replicas of each of a collection's groups. A group in a move may be at either
// end of it, so it gives both sets.
func (r *Router) replicaSets(view *catalog.View, entry *catalog.Collection) [][]string {
	var sets [][]string
	add := func(group uint64, replicas []string) {
		sets = append(sets, replicas)
		m := view.Move(group)
		if m == nil || m.Add == "" || m.Abandoned && !r.cluster.Gossip.Alive(m.Add) {
			return
		}
		staying := slices.DeleteFunc(slices.Clone(replicas), func(member string) bool { return member == m.Remove })
		sets = append(sets, append(staying, m.Add))
	}
	for _, rg := range entry.Ranges {
		add(rg.ID, rg.Replicas)
	}
	for s := range entry.Shards.All() {
		add(s.ID, s.Replicas)
	}
	return sets
}

// majorities reports whether most members of every group are among the given ones.
func majorities(groups [][]string, among map[string]bool) bool {
	for _, members := range groups {
		n := 0
		for _, m := range members {
			if among[m] {
				n++
			}
		}
		if 2*n <= len(members) {
			return false
		}
	}
	return true
}
