package node

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/catalog/placement"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/node/datadir"
	"github.com/orthant-db/orthant/internal/node/reshape"
)

const repairInterval = 250 * time.Millisecond

// A repairer gets damaged replicas replaced. It asks for one to be taken out of its group, after
// which the planner finds the group short of a replica, and adds one in a new seat. Replicas that
// keep halting count as damaged.
type repairer struct {
	member   string
	data     *datadir.Dir
	host     *consensus.Host
	cluster  *cluster.Client
	disk     *diskWatcher
	counters *counters
	log      *slog.Logger

	// broken is closed once the node has given up its identity.
	broken chan struct{}
	// noticed is when each damaged replica was first looked at.
	noticed map[consensus.GroupID]time.Time
}

// watchStores gives the node's identity up if its databases turn out to be damaged.
func (r *repairer) watchStores(ctx context.Context) {
	pause := repairInterval
	for wait.For(ctx, pause) {
		damage := r.host.Damage()
		if damage == nil {
			continue
		}
		err := r.data.GiveUp(damage)
		if errors.Is(err, datadir.ErrNewIdentity) {
			close(r.broken)
			return
		}
		r.log.Error("cannot repair this node", "error", err)
		pause = time.Minute
	}
}

// run replaces damaged replicas, and deletes the files of former members when they are no longer needed.
func (r *repairer) run(ctx context.Context) {
	formers := r.data.FormerMembers()
	r.counters.repairs.Add(int64(len(formers)))
	for wait.For(ctx, repairInterval) {
		damaged := r.host.Damaged()
		for id, since := range r.noticed {
			if !slices.Contains(damaged, id) {
				r.log.Info("a replica no longer waits for repair", "group", id, "waited", time.Since(since).Round(time.Millisecond))
				delete(r.noticed, id)
				r.counters.repairs.Add(1)
			}
		}
		if len(damaged)+len(formers) == 0 || r.host.Damage() != nil {
			continue
		}
		if r.cluster.Refresh(ctx) != nil { // nothing is deleted on the word of an old view
			continue
		}
		view := r.cluster.View()
		r.host.LimitGenerations(view.Version) // a seat's generation is a version of the catalog
		groups := view.Groups()
		for _, id := range damaged {
			if err := r.replace(ctx, id, view, groups); err != nil && ctx.Err() == nil {
				r.log.Info("a repair is held up", "group", id, "reason", err)
			}
		}
		formers = slices.DeleteFunc(formers, func(member string) bool { return r.discard(member, groups) })
	}
}

// replace takes the next step for a damaged replica. The view, which has the groups, is newer than the damage.
func (r *repairer) replace(ctx context.Context, id consensus.GroupID, view *catalog.View, groups []placement.Group) error {
	if r.noticed[id].IsZero() {
		r.noticed[id] = time.Now()
	}
	g := r.host.Group(id)
	stopped := g == nil // the reconciler looks after those that run
	i := slices.IndexFunc(groups, func(g placement.Group) bool { return g.ID == uint64(id) })
	if i < 0 {
		// An heir takes writes before it is listed, and this replica's log may be needed for them.
		if hasEnded(r.host, view, r.member, uint64(id)) {
			return r.host.RemoveDamaged(id)
		}
		return nil
	}
	switch remedyFor(groups[i], r.member, stopped, working(r.cluster.Gossip)) {
	case abandonMove:
		move := view.Move(uint64(id))
		if move != nil && move.Add == r.member && !move.Abandoned && (stopped || !g.Sound() && g.Generation() == move.Generation) {
			return r.cluster.Edit(ctx, catalog.Command{Abandon: move})
		}
	case leaveGroup:
		return r.cluster.Edit(ctx, catalog.Command{Begin: []catalog.Move{{Group: uint64(id), Remove: r.member}}})
	case deleteReplica:
		return r.host.RemoveDamaged(id)
	case awaitChange:
	}
	return nil
}

// A remedy is the next step for a damaged replica.
type remedy int

const (
	awaitChange remedy = iota
	abandonMove
	leaveGroup
	deleteReplica
)

func remedyFor(g placement.Group, member string, stopped bool, alive func(string) bool) remedy {
	held := slices.Contains(g.Replicas, member)
	switch {
	case g.Moving != nil && g.Moving.Add == member: // the damaged replica must not replace a sound one
		return abandonMove
	case g.Moving != nil:
		return awaitChange
	// A group that is short already is refilled first, or two repairs would leave one copy of its log.
	case held && len(g.Replicas) >= g.Want && reshape.CanSpare(g.Replicas, member, alive):
		return leaveGroup
	case !held && stopped:
		return deleteReplica
	}
	return awaitChange
}

// discard deletes the files that this node set aside as a former member, once all its replicas have
// been replaced, and reports whether it has. If the files keep that from happening by filling the
// disk, it is enough that each group has a majority without them.
func (r *repairer) discard(member string, groups []placement.Group) bool {
	short := r.disk.short()
	if slices.ContainsFunc(groups, func(g placement.Group) bool { return mayNeed(g, member, short, working(r.cluster.Gossip)) }) {
		return false
	}
	err := r.data.Discard(member)
	if err != nil {
		r.log.Warn("could not delete damaged files", "error", err)
	}
	return err == nil
}

// mayNeed reports whether a former member's files are to be kept for a group's sake. One that was
// being added may have replaced another already, before the catalog heard.
func mayNeed(g placement.Group, former string, shortOfDisk bool, alive func(string) bool) bool {
	held := slices.Contains(g.Replicas, former) || g.Moving != nil && g.Moving.Add == former
	return held && (!shortOfDisk || len(g.Replicas) < 3 || !reshape.CanSpare(g.Replicas, former, alive))
}
