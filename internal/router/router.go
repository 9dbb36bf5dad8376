// Package router turns requests on whole collections into calls on their groups, and merges the
// answers. It keeps nothing that it cannot fetch again.
//
// write.go describes the path of a write, and gather.go has one run of a query. cut.go explains why a
// moving object is counted exactly once, and retry.go what a query does when the cluster changes under it.
package router

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// A Router serves any number of requests at once.
type Router struct {
	cluster  *cluster.Client
	sessions sessions
	totals   totals

	mu     sync.Mutex
	floors map[uint64]*atomic.Pointer[settledCut] // by collection
}

// New returns a router on a cluster client.
func New(c *cluster.Client) *Router {
	return &Router{cluster: c, floors: map[uint64]*atomic.Pointer[settledCut]{}}
}

// Ready returns nil once the router has found its cluster.
func (r *Router) Ready() error {
	if r.cluster.View().Version == 0 {
		return errors.New("waiting for a cluster at --join")
	}
	return nil
}

// A Collection is one incarnation of a name. Once it is dropped, its methods say so.
type Collection struct {
	Name       string
	Definition schema.Definition

	router *Router
	id     uint64
	ranges []catalog.Range
	// floor is the newest cut known to have reached every shard: see cut.go.
	floor *atomic.Pointer[settledCut]
}

func (r *Router) collection(entry *catalog.Collection) *Collection {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.floors[entry.ID] == nil {
		for id := range r.floors {
			if r.cluster.View().Dropped(id) {
				delete(r.floors, id)
			}
		}
		r.floors[entry.ID] = new(atomic.Pointer[settledCut])
		r.floors[entry.ID].Store(&settledCut{})
	}
	return &Collection{Name: entry.Name, Definition: entry.Definition, router: r, id: entry.ID, ranges: entry.Ranges, floor: r.floors[entry.ID]}
}

// entry returns the newest copy of the collection's catalog entry.
func (c *Collection) entry() (*catalog.Collection, error) {
	if entry := c.router.cluster.View().Collection(c.id); entry != nil {
		return entry, nil
	}
	return nil, catalog.ErrDropped
}

// cached returns a collection as the router remembers it. Only the catalog can say that there is none.
func (r *Router) cached(ctx context.Context, name string) (*Collection, error) {
	entry := r.cluster.View().Named(name)
	if entry == nil {
		if err := r.cluster.RefreshWithRetry(ctx); err != nil && r.cluster.View().Named(name) == nil {
			return nil, err
		}
		entry = r.cluster.View().Named(name)
	}
	if entry == nil {
		return nil, fault.New(fault.NoCollection, "there is no collection %q: create it with PUT /v1/collections/%s", name, name)
	}
	return r.collection(entry), nil
}

// Current returns a collection, having asked the catalog if it is up. It is for work that cannot be repeated.
func (r *Router) Current(ctx context.Context, name string) (*Collection, error) {
	r.cluster.Confirm().Wait(ctx)
	return r.cached(ctx, name)
}

// With runs fn on a collection without asking the catalog first. If fn then fails because the name
// has come to mean another collection, it runs again on that one. This is layer 5 of retry.go.
func (r *Router) With(ctx context.Context, name string, fn func(*Collection) error) error {
	c, err := r.cached(ctx, name)
	if err != nil {
		return err
	}
	for {
		failure := fn(c)
		// A request that suits the new collection's definition may be a bad one for the old.
		if code := fault.CodeOf(failure); code != fault.NoCollection && code != fault.BadRequest {
			return failure
		}
		current, err := r.Current(ctx, name)
		if err != nil {
			return err
		}
		if current.id == c.id {
			return failure
		}
		c = current
	}
}

// Collections returns all collections in the order of their names. If stale will do, it does without a
// catalog that is down.
func (r *Router) Collections(ctx context.Context, stale bool) ([]*Collection, error) {
	if stale && r.Ready() == nil {
		r.cluster.Confirm().Wait(ctx)
	} else if err := r.cluster.RefreshWithRetry(ctx); err != nil {
		return nil, err
	}
	var all []*Collection
	for _, entry := range r.cluster.View().Collections() {
		all = append(all, r.collection(entry))
	}
	return all, nil
}
