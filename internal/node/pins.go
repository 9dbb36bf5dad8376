package node

import (
	"context"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/shard"
)

// unheldLife is how long a lease lasts without a Hold, which its router sends right after the first pin.
const unheldLife = 10 * time.Second

// pins keeps shards' states for streams and joins.
type pins struct {
	mu     sync.Mutex
	leases map[uint64]*lease
}

type lease struct {
	views    map[uint64]*shard.View
	attempts map[uint64]int
	expiry   *time.Timer
	made     time.Time
	held     bool
}

// lease returns a lease, making it if need be. The lock is held.
func (p *pins) lease(id uint64) *lease {
	if p.leases == nil {
		p.leases = map[uint64]*lease{}
	}
	if p.leases[id] == nil {
		p.leases[id] = &lease{
			views: map[uint64]*shard.View{}, attempts: map[uint64]int{}, made: time.Now(),
			expiry: time.AfterFunc(unheldLife, func() { p.end(id) }),
		}
	}
	return p.leases[id]
}

func (p *pins) end(id uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if l := p.leases[id]; l != nil {
		for _, view := range l.views {
			view.Release()
		}
		delete(p.leases, id)
	}
}

func (p *pins) put(id, group uint64, attempt int, view *shard.View) {
	p.mu.Lock()
	defer p.mu.Unlock()
	l := p.lease(id)
	if attempt < l.attempts[group] {
		return
	}
	if old := l.views[group]; old != nil {
		old.Release()
	}
	l.views[group], l.attempts[group] = view.Retain(), attempt
}

// get returns a pinned state, which must be released.
func (p *pins) get(id, group uint64) (*shard.View, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if l := p.leases[id]; l != nil && l.views[group] != nil {
		return l.views[group].Retain(), nil
	}
	return nil, fault.New(fault.Unavailable, "a node lost its connection or restarted during the query")
}

func (p *pins) holds(group uint64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.leases {
		if l.views[group] != nil {
			return true
		}
	}
	return false
}

// inUse reports whether a router holds any lease, or is likely to yet. It never holds one whose first
// answer it did not get.
func (p *pins) inUse(now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.leases {
		if l.held || now.Sub(l.made) < unheldLife/5 {
			return true
		}
	}
	return false
}

func (n *Node) serveHold(ctx context.Context, req *protocol.Lease) (*rpc.None, error) {
	n.pins.mu.Lock()
	l := n.pins.lease(req.Lease)
	l.held = true
	l.expiry.Stop()
	n.pins.mu.Unlock()
	<-ctx.Done()
	n.pins.end(req.Lease)
	return &rpc.None{}, nil
}

func (n *Node) servePin(ctx context.Context, req *protocol.PinRequest) (*protocol.PinReply, error) {
	view, heirs, err := n.viewShard(ctx, req.Group, readingOf(req.Stale))
	if view == nil {
		return &protocol.PinReply{Receipt: protocol.Receipt{Heirs: heirs}}, err
	}
	defer view.Release()
	if !req.Stale {
		if ok, err := view.Rewind(req.Cut); !ok {
			return &protocol.PinReply{Unsettled: true}, err
		}
	}
	n.pins.put(req.Lease, req.Group, req.Attempt, view)
	summary := view.Tree.Summary()
	return &protocol.PinReply{Member: n.member, Objects: summary.Count, Bound: partition.BoundOfSummary(summary)}, nil
}

func (n *Node) servePage(ctx context.Context, req *protocol.PageRequest) (*query.Partial, error) {
	view, err := n.pins.get(req.Lease, req.Group)
	if err != nil {
		return nil, err
	}
	defer view.Release()
	plan, err := query.Compile(view.Identity().Definition, req.Query)
	if err != nil {
		return nil, err
	}
	partial, err := plan.Run(ctx, view.Tree, view.Identity().Shard.Region, req.Prior)
	return &partial, err
}
