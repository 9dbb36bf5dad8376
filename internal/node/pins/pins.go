// Package pins keeps shards' states for streams and joins, which read a shard many times and must see
// the same objects each time.
//
// A router pins each shard under a lease, and holds the lease with a call that lasts as long as its
// request. So the pins end with the request, with the router, or with the connection between them.
package pins

import (
	"context"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/admit"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/shard"
)

// unheldLife is how long a lease lasts without a Hold, which its router sends right after the first pin.
const unheldLife = 10 * time.Second

// pinBytes is what a pin is charged: about the pages that are copied for it when its shard is rewound or written.
const pinBytes = 8 << 10

// A Table has all the pins of a node.
type Table struct {
	memory *admit.Budget
	// share is the bytes from which a collection's other leases leave no room for one more. So streams of one
	// collection cannot take all from the others, and a lease that is alone is never refused for it.
	share int64

	mu      sync.Mutex
	leases  map[uint64]*lease
	charged map[uint64]int64 // bytes, by collection
}

// NewTable returns a table whose pins are charged to a budget of bytes.
func NewTable(memory *admit.Budget) *Table {
	return &Table{memory: memory, share: memory.Stats().Capacity / 2, charged: map[uint64]int64{}}
}

type lease struct {
	memory  *admit.Claim
	charged map[uint64]int64 // its part of Table.charged
	pins    map[uint64]pin   // by group
	expiry  *time.Timer
	made    time.Time
	held    bool
}

type pin struct {
	view    *shard.View
	attempt int
}

// lease returns a lease, making it if need be. The lock is held.
func (t *Table) lease(id uint64) *lease {
	if t.leases == nil {
		t.leases = map[uint64]*lease{}
	}
	if t.leases[id] == nil {
		t.leases[id] = &lease{
			memory:  t.memory.Claim(),
			charged: map[uint64]int64{},
			pins:    map[uint64]pin{},
			expiry:  time.AfterFunc(unheldLife, func() { t.end(id) }),
			made:    time.Now(),
		}
	}
	return t.leases[id]
}

// Put pins a shard's state under a lease, unless a later attempt of the same request has done so.
// It does not wait for room, since the cut at which the request pins its other shards would grow old.
func (t *Table) Put(id, group uint64, attempt int, view *shard.View) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := t.lease(id)
	old := l.pins[group]
	if attempt < old.attempt {
		return nil
	}
	if old.view != nil {
		old.view.Release()
	} else if !t.charge(l, view.Identity().Collection) {
		return fault.New(fault.Overloaded, "a node has no memory for more streams and joins: try again later, or raise its --memory")
	}
	l.pins[group] = pin{view: view.Retain(), attempt: attempt}
	return nil
}

// charge claims the memory of one more pin, and reports whether there was room. The lock is held.
func (t *Table) charge(l *lease, collection uint64) bool {
	others := t.charged[collection] - l.charged[collection]
	if others >= t.share || !l.memory.TryGrow(pinBytes) {
		return false
	}
	t.charged[collection] += pinBytes
	l.charged[collection] += pinBytes
	return true
}

// Get returns a pinned state, which must be released.
func (t *Table) Get(id, group uint64) (*shard.View, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l := t.leases[id]; l != nil && l.pins[group].view != nil {
		return l.pins[group].view.Retain(), nil
	}
	return nil, fault.New(fault.Unavailable, "a node lost its connection or restarted during the query")
}

// Hold keeps a lease until ctx ends, and then releases its pins.
func (t *Table) Hold(ctx context.Context, id uint64) {
	t.mu.Lock()
	l := t.lease(id)
	l.held = true
	l.expiry.Stop()
	t.mu.Unlock()
	<-ctx.Done()
	t.end(id)
}

func (t *Table) end(id uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l := t.leases[id]; l != nil {
		for _, p := range l.pins {
			p.view.Release()
		}
		for collection, bytes := range l.charged {
			t.charged[collection] -= bytes
			if t.charged[collection] == 0 {
				delete(t.charged, collection)
			}
		}
		l.memory.Release()
		delete(t.leases, id)
	}
}

// Holds reports whether any lease has a pin on a group.
func (t *Table) Holds(group uint64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, l := range t.leases {
		if l.pins[group].view != nil {
			return true
		}
	}
	return false
}

// InUse reports whether a router holds any lease, or is likely to yet. A lease that has gone unheld for
// a while does not count: its router never got the answer to the first pin.
func (t *Table) InUse(now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, l := range t.leases {
		if l.held || now.Sub(l.made) < unheldLife/5 {
			return true
		}
	}
	return false
}
