package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/node/pins"
	"github.com/orthant-db/orthant/internal/node/reshape"
	"github.com/orthant-db/orthant/shard"
)

// splitGrace is how long a replica may take to apply a split that the catalog already shows. After
// that its heirs come as snapshots from their leaders.
const splitGrace = 2 * time.Second

// A reconciler keeps the node's replicas in step with the catalog. It seeds the heirs of groups that have
// split, removes replicas that have ended, and starts those that the catalog gives the node. It is safe
// with a view of any age, and at any crash.
type reconciler struct {
	member  string
	host    *consensus.Host
	cluster *cluster.Client
	pins    *pins.Table
	log     *slog.Logger
	wake    chan struct{}

	mu sync.Mutex // held for a whole round
	// replacedAt is when the catalog was first seen to have replaced each shard that is still here.
	replacedAt map[consensus.GroupID]time.Time
	// removedAt is when each replica was removed whose tombstone is still here: see reconcile_forget.go.
	removedAt map[consensus.GroupID]time.Time
}

// runSoon asks for a round, and does not wait for it.
func (r *reconciler) runSoon() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

func (r *reconciler) run(ctx context.Context) {
	rounds := loop{catalogChanged: &r.cluster.Changed, wake: r.wake, interval: time.Second}
	rounds.run(ctx, func() (heldUp bool) {
		if err := r.reconcile(); err != nil && ctx.Err() == nil {
			r.log.Warn("could not bring the replicas in step with the catalog", "error", err)
		}
		return false // one replica's trouble must not delay the others
	})
}

func (r *reconciler) serveReconcile(ctx context.Context, req *protocol.Version) (*rpc.None, error) {
	if r.cluster.View().Version < req.Version {
		if err := r.cluster.RefreshWithRetry(ctx); err != nil {
			return nil, err
		}
	}
	return &rpc.None{}, r.reconcile()
}

// reconcile makes one round. It goes on after an error, and returns them all.
func (r *reconciler) reconcile() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	tombstones := r.host.Tombstones() // before the view, which is then as new as any that made them
	r.dropNotes(tombstones)
	synced := r.cluster.Synced() // first, so that it holds for the view
	view := r.cluster.View()
	if view.Version < r.host.Horizon() { // it may ask for a seat whose tombstone is gone
		return nil
	}
	wanted := wantedGroups(view, r.member)
	var errs []error
	var unsplit []*shard.Identity // replaced in the catalog, but yet to seed their heirs here
	for _, g := range r.host.Groups() {
		isWanted, listed := wanted[uint64(g.ID())]
		// A view from before this replica's seat was made would not show the seat.
		movedAway := listed && !isWanted && view.Version >= max(1, g.Generation())
		ended, pinned := false, false
		var err error
		switch m := g.Machine().(type) {
		case *directory.Machine:
			ended = view.Dropped(m.Collection())
			if !ended {
				err = r.seedChild(view, m)
			}
		case *shard.Machine:
			ended, err = r.reconcileShard(view, g.ID(), m)
			if !ended && !r.replacedAt[g.ID()].IsZero() {
				unsplit = append(unsplit, m.Identity())
			}
			// A stream outlives a split, but not its collection.
			pinned = r.pins.Holds(uint64(g.ID())) && !view.Dropped(m.Identity().Collection)
		case nil: // it has no state yet; one whose checkpoint did not open matches no case, and is the repairer's
			// A view that is merely old may not list it either, so only a fresh one counts.
			ended = synced && !listed
		}
		errs = append(errs, failedTo("seed the heirs of", g.ID(), err))
		if (ended || movedAway) && !pinned {
			r.removedAt[g.ID()] = time.Now()
			errs = append(errs, failedTo("remove", g.ID(), r.host.Remove(g.ID())))
		}
	}
	for _, start := range replicasToStart(view, r.member, unsplit, r.hosts) {
		errs = append(errs, failedTo("start", start.group, r.start(start)))
	}
	for _, m := range view.Moves {
		if m.Add == r.member && !r.pins.Holds(m.Group) { // a stream may be reading the replica that it would replace
			id := consensus.GroupID(m.Group)
			errs = append(errs, failedTo("join", id, r.host.Join(id, m.Generation)))
		}
	}
	if synced {
		errs = append(errs, r.forget(tombstones, view, wanted))
	}
	return errors.Join(errs...)
}

// failedTo names the action and the group in an error. It returns nil for nil.
func failedTo(action string, id consensus.GroupID, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("failed to %s group %s: %w", action, id, err)
}

func (r *reconciler) hosts(id consensus.GroupID) bool { return r.host.Group(id) != nil }

func (r *reconciler) start(s replicaStart) error {
	if s.seed == nil {
		return r.host.Join(s.group, 0)
	}
	return r.host.Create(s.group, *s.seed)
}

// seedChild makes a range's child on this node, if it is due.
func (r *reconciler) seedChild(view *catalog.View, m *directory.Machine) error {
	collection := view.Collection(m.Collection())
	due := func(c *directory.Child) bool {
		if !slices.Contains(c.Replicas, r.member) || r.hosts(consensus.GroupID(c.ID)) {
			return false
		}
		published := listedReplicas(collection, c.ID) != nil // a range is listed as long as its collection
		return mayStillSeed(collection, c.ID, published, r.member)
	}
	return m.SeedChild(due, r.host.Create)
}

// reconcileShard seeds a shard's heirs if it has split, and reports whether its replica may go.
func (r *reconciler) reconcileShard(view *catalog.View, id consensus.GroupID, m *shard.Machine) (ended bool, err error) {
	identity := m.Identity()
	if view.Dropped(identity.Collection) {
		return true, nil
	}
	state := m.View()
	defer state.Release()
	if state.Vacant() && view.Version >= identity.Shard.Version && view.Merge(identity.Collection, uint64(id)) == nil {
		// Its merge is over. Either that was cancelled, or the catalog lists the heir and this replica lags.
		return reshape.Listed(view, identity.Collection, &identity.Shard) == nil, nil
	}
	replaced := view.Replaced(identity.Collection, &identity.Shard)
	err = state.SeedHeirs(func(heir consensus.GroupID, seed consensus.Seed) error {
		if !mayStillSeed(view.Collection(identity.Collection), uint64(heir), replaced, r.member) {
			return nil
		}
		return r.seedHeir(heir, seed)
	})
	if !replaced {
		return false, err
	}
	if r.replacedAt[id].IsZero() {
		r.replacedAt[id] = time.Now()
	}
	// The catalog shows a split only once a majority holds every heir, so the parent is spare.
	seeded := err == nil && state.Heirs() != nil
	return seeded || time.Since(r.replacedAt[id]) > splitGrace, err
}

func (r *reconciler) seedHeir(heir consensus.GroupID, seed consensus.Seed) error {
	if !slices.Contains(seed.Voters, r.member) { // a replica that has left its group may still have heard of the split
		return nil
	}
	if !r.hosts(heir) {
		failpoint.SplitFrozen.Reach()
	}
	return r.host.Create(heir, seed)
}
