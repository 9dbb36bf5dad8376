package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/catalog/placement"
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
	g := r.host.Group(id)
	stopped := g == nil // reconcile looks after those that run
	i := slices.IndexFunc(groups, func(g placement.Group) bool { return g.ID == uint64(id) })
	if i < 0 {
		if stopped && time.Since(r.noticed[id]) > unlistedGrace {
			return r.host.RemoveDamaged(id)
		}
		return nil
	}
	switch remedyFor(groups[i], r.member, stopped, r.config.Gossip.Alive) {
	case abandonMove:
		move := r.cluster.View().Move(uint64(id))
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
	case g.Moving != nil && g.Moving.Add == member: // or it would replace a sound replica
		return abandonMove
	case g.Moving != nil:
	// A group that is short already is refilled first, or two repairs would leave one copy of its log.
	case held && len(g.Replicas) >= g.Want && canSpare(g.Replicas, member, alive):
		return leaveGroup
	case !held && stopped:
		return deleteReplica
	}
	return awaitChange
}

// canSpare reports whether most of the other replicas are alive, so that they can go on without the member.
func canSpare(replicas []string, member string, alive func(string) bool) bool {
	margin := 0
	for _, other := range replicas {
		if other != member && alive(other) {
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
	if slices.ContainsFunc(groups, func(g placement.Group) bool { return mayNeed(g, member, short, r.config.Gossip.Alive) }) {
		return false
	}
	err := r.config.Data.discard(member)
	if err != nil {
		r.config.Log.Warn("could not delete damaged files", "error", err)
	}
	return err == nil
}

// mayNeed reports whether a former member's files are to be kept for a group's sake. One that was
// being added may have replaced another already, before the catalog heard.
func mayNeed(g placement.Group, former string, shortOfDisk bool, alive func(string) bool) bool {
	held := slices.Contains(g.Replicas, former) || g.Moving != nil && g.Moving.Add == former
	return held && (!shortOfDisk || len(g.Replicas) < 3 || !canSpare(g.Replicas, former, alive))
}
