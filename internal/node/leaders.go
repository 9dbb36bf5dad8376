package node

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// startPatience is how long a call waits for the leader of a group that has just been elected to start.
const startPatience = 500 * time.Millisecond

// leaders finds the running leaders of one kind of group, so that calls can reach them. The zero value is ready.
type leaders[L rangeLeader | shardLeader] struct {
	mu      sync.RWMutex
	byGroup map[*consensus.Group]*L
	added   wait.Signal
}

// add lists a leader until remove is called.
func (r *leaders[L]) add(g *consensus.Group, l *L) (remove func()) {
	defer r.added.Notify()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byGroup == nil {
		r.byGroup = map[*consensus.Group]*L{}
	}
	r.byGroup[g] = l
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.byGroup, g)
	}
}

// find returns a group's leader, or nil. Its term may have just ended.
func (r *leaders[L]) find(g *consensus.Group) *L {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.byGroup[g]
}

func (r *leaders[L]) all() []*L {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.Collect(maps.Values(r.byGroup))
}

// await is find that waits a moment if the replica has just been elected. The error is fault.NotLeader.
func (r *leaders[L]) await(ctx context.Context, g *consensus.Group) (*L, error) {
	l := r.find(g)
	if l != nil {
		return l, nil
	}
	if err := g.Read(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	r.added.Until(ctx, func() bool {
		l = r.find(g)
		return l != nil
	})
	if l == nil {
		return nil, notLeader(g)
	}
	return l, nil
}

func notLeader(g *consensus.Group) error {
	return &fault.Error{Code: fault.NotLeader, Detail: "group " + g.ID().String() + " has no reachable leader", Leader: g.Leader()}
}
