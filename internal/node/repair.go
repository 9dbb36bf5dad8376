package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/placement"
	"github.com/orthant-db/orthant/internal/wait"
)

const (
	repairInterval = 250 * time.Millisecond
	// unlistedGrace is how long the catalog may take to list a new group, such as the heir of a split.
	unlistedGrace = time.Minute
)

// A repairer gets damaged replicas replaced. It asks for one to be taken out of its group, after
// which the planner finds the group short of a replica, and adds one in a new seat.
type repairer struct {
	*Node
	noticed map[consensus.GroupID]time.Time
}

// Broken is closed when the node's databases are damaged and it has taken a new identity. It should
// then be closed and started again.
func (n *Node) Broken() <-chan struct{} { return n.broken }

// watchStores gives the node's identity up if its databases turn out to be damaged.
func (n *Node) watchStores(ctx context.Context) {
	for pause := repairInterval; wait.For(ctx, pause); {
		if damage := n.host.Damage(); damage != nil {
			err := n.config.Data.giveUp(damage)
			if errors.Is(err, ErrReborn) {
				close(n.broken)
				return
			}
			n.config.Log.Error("cannot repair this node", "error", err)
			pause = time.Minute
		}
	}
}

func (n *Node) repairLoop(ctx context.Context) {
	r := repairer{n, map[consensus.GroupID]time.Time{}}
	formers := n.config.Data.formers()
	for n.repairs.Add(int64(len(formers))); wait.For(ctx, repairInterval); {
		damaged := n.host.Damaged()
		for id := range r.noticed {
			if !slices.Contains(damaged, id) {
				delete(r.noticed, id)
				n.repairs.Add(1)
			}
		}
		if len(damaged)+len(formers) == 0 || n.host.Damage() != nil || n.cluster.Refresh(ctx) != nil {
			continue
		}
		groups := n.cluster.View().Groups()
		for _, id := range damaged {
			if err := r.replace(ctx, id, groups); err != nil && ctx.Err() == nil {
				n.config.Log.Info("a repair is held up", "group", id, "reason", err)
			}
		}
		formers = slices.DeleteFunc(formers, func(member string) bool { return r.discard(member, groups) })
	}
}

// replace takes the next step for a damaged replica. The groups are as of a moment ago.
func (r repairer) replace(ctx context.Context, id consensus.GroupID, groups []placement.Group) error {
	if r.noticed[id].IsZero() {
		r.noticed[id] = time.Now()
	}
	stopped := r.host.Group(id) == nil // reconcile looks after those that run
	i := slices.IndexFunc(groups, func(g placement.Group) bool { return g.ID == uint64(id) })
	if i < 0 {
		if stopped && time.Since(r.noticed[id]) > unlistedGrace {
			return r.host.RemoveDamaged(id)
		}
		return nil
	}
	move, held := r.cluster.View().Move(uint64(id)), slices.Contains(groups[i].Replicas, r.member)
	switch {
	case move != nil && move.Add == r.member && stopped && !move.Abandoned:
		return r.cluster.Edit(ctx, catalog.Command{Abandon: move})
	case move != nil:
	case held && r.canSpare(groups[i].Replicas, r.member):
		return r.cluster.Edit(ctx, catalog.Command{Begin: []catalog.Move{{Group: uint64(id), Remove: r.member}}})
	case !held && stopped:
		return r.host.RemoveDamaged(id)
	}
	return nil
}

// canSpare reports whether most of the other replicas are alive, so that they can go on without the member.
func (n *Node) canSpare(replicas []string, member string) bool {
	margin := 0
	for _, other := range replicas {
		if other != member && n.config.Gossip.Alive(other) {
			margin++
		} else if other != member {
			margin--
		}
	}
	return margin > 0
}

// discard deletes the files that this node set aside as a former member, once all its replicas have
// been replaced, and reports whether it has. If the files keep that from happening by filling the
// disk, it is enough that each group has a majority without them.
func (r repairer) discard(member string, groups []placement.Group) bool {
	short := r.freeDisk.Load() < r.config.DiskReserve
	for _, g := range groups {
		if slices.Contains(g.Replicas, member) && (!short || len(g.Replicas) < 3 || !r.canSpare(g.Replicas, member)) {
			return false
		}
	}
	err := r.config.Data.discard(member)
	if err != nil {
		r.config.Log.Warn("could not delete damaged files", "error", err)
	}
	return err == nil
}
