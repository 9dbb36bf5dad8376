package router

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/schema"
)

const adoptTimeout = 8 * time.Second

// Create makes a collection unless the same one exists, and returns once it is ready for writes.
func (r *Router) Create(ctx context.Context, name string, def schema.Definition) (c *Collection, created bool, err error) {
	if err := r.cluster.RefreshWithRetry(ctx); err != nil {
		return nil, false, err
	}
	req := &protocol.CreateRequest{Since: r.cluster.View().Version, Name: name, Definition: def, Token: rand.Uint64()}
	update, err := cluster.Ask(ctx, r.cluster, r.cluster.Catalog(), protocol.Create, req)
	if err == nil {
		err = r.cluster.Learn(update)
	}
	if err != nil {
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
	if err = r.announce(ctx, r.cluster.View(), entry); err == nil {
		_, err = c.settle(ctx, 0)
	}
	if err == nil {
		_, err = c.Shards(ctx)
	}
	if err != nil {
		return nil, false, fault.New(fault.Unknown, "collection %q is defined but not ready; repeat the request: %v", name, err)
	}
	return c, entry.Token == req.Token, nil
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
		return fault.New(fault.Unknown, "collection %q is dropped, but %v", name, err)
	}
	return nil
}

// announce has the nodes adopt the router's view. It returns once a majority of each of the
// collection's groups has, so that the groups can work, or can never work again.
func (r *Router) announce(ctx context.Context, known *catalog.View, entry *catalog.Collection) error {
	var groups [][]string
	add := func(id uint64, replicas []string) {
		groups = append(groups, replicas)
		if m := known.Move(id); m != nil && m.Add != "" && (!m.Abandoned || r.cluster.Gossip.Alive(m.Add)) { // it may be at either end of its move
			groups = append(groups, append(slices.DeleteFunc(slices.Clone(replicas), func(member string) bool { return member == m.Remove }), m.Add))
		}
	}
	for _, rg := range entry.Ranges {
		add(rg.ID, rg.Replicas)
	}
	for s := range entry.Shards.All() {
		add(s.ID, s.Replicas)
	}

	ctx, cancel := context.WithTimeout(ctx, adoptTimeout)
	defer cancel()
	view := r.cluster.View()
	news := make(chan string, len(view.Nodes))
	for _, n := range view.Nodes {
		go func() {
			var backoff wait.Backoff
			for more := true; more; more = backoff.Pause(ctx) {
				if _, err := protocol.Reconcile.Call(ctx, r.cluster.Pool, n.Member, &protocol.Version{Version: view.Version}); err == nil {
					news <- n.Member
					return
				}
			}
		}()
	}
	for adopted := map[string]bool{}; !majorities(groups, adopted); {
		select {
		case member := <-news:
			adopted[member] = true
		case <-ctx.Done():
			return fault.New(fault.Unavailable, "too few of its nodes have heard")
		}
	}
	return nil
}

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
