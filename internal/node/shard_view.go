package node

import (
	"context"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// A freshness says how current a view of a shard must be.
type freshness int

const (
	// strong reflects every write that was acknowledged before the call.
	strong freshness = iota
	// stale is whatever this replica has.
	stale
	// outline is strong, but only in the count and the bound.
	outline
	// committed reflects every change that the shard had committed before the call.
	committed
	// led says only that the replica leads. Its count and bound may be out of date.
	led
)

func freshnessOf(isStale bool) freshness {
	if isStale {
		return stale
	}
	return strong
}

var errVacant = fault.New(fault.Unavailable, "the shard is being merged from others")

// heirsOf returns the shards that have replaced one, or nil.
func heirsOf(m *shard.Machine) []partition.Shard {
	view := m.View()
	defer view.Release()
	return view.Heirs()
}

// view returns a shard's state, which must be released, or else its heirs.
func (c *shardCalls) view(ctx context.Context, id uint64, need freshness) (*shard.View, []partition.Shard, error) {
	g, m, err := replica[*shard.Machine](ctx, c.host, id)
	if err != nil {
		return nil, nil, err
	}
	if need != outline && need != led {
		m.NoteRead()
	}
	view, err := c.stagedView(ctx, g, need)
	if view == nil {
		view = m.View()
	}
	if err == nil && mustPack(view, need) {
		view.Release()
		_, err = g.Propose(ctx, shard.PackBacklog())
		view = m.View()
	}
	// A freeze is final, so even a replica that does not lead may name the heirs. But the parts of a
	// merge answer stale reads themselves, since their heir may be vacant.
	if heirs := view.Heirs(); heirs != nil && (need != stale || !view.Merged()) {
		view.Release()
		return nil, heirs, nil
	}
	if err == nil && view.Vacant() {
		err = errVacant
	}
	if err == nil && need == stale {
		err = view.CatchUp() // packs the backlog for this view alone, which needs no majority
	}
	if err != nil {
		view.Release()
		return nil, nil, err
	}
	return view, nil, nil
}

// stagedView waits until the replica is as fresh as needed. It returns the state with the staged changes, or nil if
// the committed state will do.
func (c *shardCalls) stagedView(ctx context.Context, g *consensus.Group, need freshness) (*shard.View, error) {
	switch need {
	case committed, led:
		return nil, g.Read(ctx)
	case stale:
		if l := c.leaders.find(g); l != nil {
			return l.staleView()
		}
		return nil, nil
	}
	l, err := c.leaders.await(ctx, g)
	if err != nil {
		return nil, err
	}
	return l.freshView(ctx)
}

// mustPack reports whether the group has to pack the shard's backlog into its tree before a read.
func mustPack(view *shard.View, need freshness) bool {
	if need == stale || need == led || !view.HasBacklog() || view.Heirs() != nil {
		return false
	}
	_, tight := view.Bound()
	return need != outline || !tight
}
