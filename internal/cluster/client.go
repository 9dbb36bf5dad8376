// Package cluster is how a router or a node reaches the groups of its cluster: it finds leaders,
// retries, keeps a copy of the catalog, and logs what becomes of nodes and majorities.
package cluster

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/cluster/health"
)

// A Client is one process's connection to the cluster.
type Client struct {
	Gossip *gossip.Gossip
	Pool   *rpc.Pool
	// Changed fires when the view does.
	Changed wait.Signal

	ctx context.Context

	viewMu      sync.Mutex
	view        atomic.Pointer[catalog.View]
	refresh     wait.Batcher[chan<- error]
	catalogDown atomic.Bool // the last refresh failed
	synced      atomic.Bool

	suspected atomic.Pointer[health.Suspects] // as of the last survey: see watch.go

	leadersMu sync.RWMutex
	leaders   map[uint64]string
}

// New returns a client that works until ctx ends. Run keeps its view recent.
func New(ctx context.Context, g *gossip.Gossip) *Client {
	c := &Client{Gossip: g, Pool: rpc.NewPool(g.RPCAddress).Secure(g.Secret()), ctx: ctx, leaders: map[uint64]string{}}
	c.view.Store(&catalog.View{})
	c.refresh.Run = c.runRefresh
	context.AfterFunc(ctx, c.Pool.Close)
	return c
}

// Run polls the catalog and watches the cluster until the client's context ends. Polling only saves
// detours: whatever must be current is confirmed when it is used.
func (c *Client) Run() {
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(c.watch)
	for {
		_ = c.Refresh(c.ctx) // the next poll tries again
		pause := 500 * time.Millisecond
		if c.View().Version == 0 {
			pause /= 10
		}
		if !wait.For(c.ctx, pause) {
			return
		}
	}
}

// first returns the replica to try first: the one that last led, unless it is thought dead, or else any that is alive.
func (c *Client) first(t Target) string {
	c.leadersMu.RLock()
	leader := c.leaders[t.Group]
	c.leadersMu.RUnlock()
	if leader != "" && !t.Any && c.Gossip.Alive(leader) {
		return leader
	}
	return c.after(t, t.Replicas[rand.IntN(len(t.Replicas))])
}

// after returns the next replica in turn. Those thought dead are passed over while others could
// form a majority, since a call to one may hang.
func (c *Client) after(t Target, member string) string {
	alive := slices.DeleteFunc(slices.Clone(t.Replicas), func(m string) bool { return !c.Gossip.Alive(m) })
	if 2*len(alive) <= len(t.Replicas) {
		alive = t.Replicas
	}
	return alive[(slices.Index(alive, member)+1)%len(alive)]
}

func (c *Client) knowsLeader(group uint64) bool {
	c.leadersMu.RLock()
	defer c.leadersMu.RUnlock()
	return c.leaders[group] != ""
}

func (c *Client) noteLeader(group uint64, member string) {
	c.leadersMu.Lock()
	defer c.leadersMu.Unlock()
	if len(c.leaders) > 1<<17 { // mostly groups that are gone
		clear(c.leaders)
	}
	c.leaders[group] = member
}
