// Package gossip says which processes of a cluster are alive and where. Nothing that keeps data
// safe depends on it being right.
package gossip

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/orthant-db/orthant/internal/base/secure"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// DefaultPort is assumed for a seed that names none.
const DefaultPort = 7602

const pollTimeout = time.Second

// A Card is what a process says of itself. It must fit in 512 bytes.
type Card struct {
	// Member is empty for a router.
	Member string `msgpack:"member"`
	// Boot counts a member's starts, so that its newest address wins.
	Boot    uint64 `msgpack:"boot"`
	RPCPort uint16 `msgpack:"rpc"`
	// Cluster is empty until the process belongs to one.
	Cluster string `msgpack:"cluster"`
	// Full says that the node is short of disk.
	Full bool `msgpack:"full,omitempty"`
	// Stalled says that the node's disk does not complete writes: it is hung, far too slow, or full.
	Stalled bool `msgpack:"stalled,omitempty"`
}

// A Peer is a process that is or was in the cluster.
type Peer struct {
	Card
	Address netip.AddrPort
	Alive   bool
	// Left says that the process announced its stop. One of an older release does not.
	Left bool

	changed time.Time // when gossip last had news of it
}

// Config describes this process's part in gossip.
type Config struct {
	Bind, Advertise netip.Addr
	// Port 0 picks a free one.
	Port  int
	Seeds []string
	// Known lists addresses to try besides the seeds, such as the peers of the last run.
	Known []string
	// Label keeps apart clusters that could otherwise meet by reusing a port.
	Label string
	// Secret encrypts gossip, and keeps out whoever lacks it.
	Secret *secure.Secret
	Card   Card
	Log    *slog.Logger
}

// Gossip is this process's view of the others.
type Gossip struct {
	config     Config
	list       *memberlist.Memberlist
	stop       context.CancelFunc
	running    sync.WaitGroup
	announcing sync.Mutex
	// Changed fires when a peer comes, goes or changes its card.
	Changed wait.Signal

	mu      sync.RWMutex
	card    Card
	alive   map[string]Peer // by process name
	members map[string]Peer // the newest process of each member, kept after its death until Retain drops it
	seeds   []seed          // nil until they have been looked up once
	listed  []string        // the catalog's members; nil until Retain has named them
}

// Start begins to gossip, and keeps trying the seeds in the background.
func Start(config Config) (*Gossip, error) {
	g := &Gossip{config: config, card: config.Card, alive: map[string]Peer{}, members: map[string]Peer{}}
	c := memberlist.DefaultLANConfig()
	// A name for each run, because memberlist refuses a known name at a new address.
	c.Name = rand.Text()
	c.BindAddr, c.BindPort = config.Bind.String(), config.Port
	c.AdvertiseAddr, c.AdvertisePort = config.Advertise.String(), config.Port
	c.Label = config.Label
	c.TCPTimeout = 2 * time.Second
	c.GossipInterval = 100 * time.Millisecond
	c.PushPullInterval = 5 * time.Second
	c.Logger = slog.NewLogLogger(config.Log.Handler(), slog.LevelDebug)
	d := delegate{g}
	c.Delegate, c.Events, c.Alive, c.Merge = d, d, d, d
	var err error
	if keys := config.Secret.GossipKeys(); keys != nil {
		if c.Keyring, err = memberlist.NewKeyring(keys, keys[0]); err != nil {
			return nil, fmt.Errorf("setting the keys for gossip: %w", err)
		}
	}
	if g.list, err = memberlist.Create(c); err != nil {
		return nil, fmt.Errorf("gossip on %s port %d: %w", config.Bind, config.Port, err)
	}
	g.config.Port = c.BindPort // memberlist fills in the one that it picked
	ctx, stop := context.WithCancel(context.Background())
	g.stop = stop
	g.running.Go(func() { g.joinLoop(ctx) })
	return g, nil
}

// Close tells the others that this process is leaving, and stops.
func (g *Gossip) Close() error {
	g.stop()
	g.running.Wait()
	g.sayFarewell()
	_ = g.list.Leave(leaveTimeout) // they find out anyway
	return g.list.Shutdown()
}

// Address returns where this process gossips.
func (g *Gossip) Address() netip.AddrPort {
	return netip.AddrPortFrom(g.config.Advertise, uint16(g.config.Port))
}

// Member returns this process's member, or "" for a router.
func (g *Gossip) Member() string { return g.config.Card.Member }

// Log returns this process's log.
func (g *Gossip) Log() *slog.Logger { return g.config.Log }

// Secret returns what admitted this process, which it also needs at the addresses that gossip names.
func (g *Gossip) Secret() *secure.Secret { return g.config.Secret }

// Belong announces this process's cluster. From then on those of any other are refused.
func (g *Gossip) Belong(cluster string) { g.announce(func(c *Card) { c.Cluster = cluster }) }

// SetFull announces whether this node is short of disk.
func (g *Gossip) SetFull(full bool) { g.announce(func(c *Card) { c.Full = full }) }

// Full returns the living members that are short of disk.
func (g *Gossip) Full() []string {
	g.mu.RLock()
	defer g.mu.RUnlock()
	var full []string
	for member, p := range g.members {
		if p.Full && p.Alive {
			full = append(full, member)
		}
	}
	return full
}

// SetStalled announces whether this node's disk fails to complete writes.
func (g *Gossip) SetStalled(stalled bool) { g.announce(func(c *Card) { c.Stalled = stalled }) }

// Stalled reports whether a member is alive and says that its disk does not complete writes.
func (g *Gossip) Stalled(member string) bool {
	g.mu.RLock()
	defer g.mu.RUnlock()
	p := g.members[member]
	return p.Alive && p.Stalled
}

func (g *Gossip) announce(change func(*Card)) {
	g.announcing.Lock() // or an older card could go out last
	defer g.announcing.Unlock()
	g.mu.Lock()
	change(&g.card)
	g.mu.Unlock()
	_ = g.list.UpdateNode(time.Millisecond) // the broadcast goes on after the timeout
}

// Follow waits for a node that belongs to a cluster, and takes that cluster as this process's own.
// It reports false if ctx ended first.
func (g *Gossip) Follow(ctx context.Context) bool {
	var cluster string
	found := g.Changed.Until(ctx, func() bool {
		for _, p := range g.Nodes() {
			cluster = cmp.Or(cluster, p.Cluster)
		}
		return cluster != ""
	})
	if found {
		g.Belong(cluster)
	}
	return found
}

// Nodes returns every node heard of and not forgotten, but for those of another cluster.
func (g *Gossip) Nodes() []Peer {
	g.mu.RLock()
	defer g.mu.RUnlock()
	var nodes []Peer
	for _, p := range g.members {
		if !g.foreign(p.Card) {
			nodes = append(nodes, p)
		}
	}
	return nodes
}

func (g *Gossip) foreign(c Card) bool {
	return c.Cluster != "" && g.card.Cluster != "" && c.Cluster != g.card.Cluster
}

// Peer returns what is known of a member. One that is not known has no Member.
func (g *Gossip) Peer(member string) Peer {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.members[member]
}

// Alive reports whether a member is thought to be running.
func (g *Gossip) Alive(member string) bool {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.members[member].Alive
}

// Poll asks the living nodes what they know, and waits a moment for their answers. Unasked, news
// takes some rounds to arrive, and until then a node that has just started passes for dead.
func (g *Gossip) Poll(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, pollTimeout)
	defer cancel()
	living := slices.DeleteFunc(g.Nodes(), func(p Peer) bool { return !p.Alive })
	_ = wait.FanOut(ctx, len(living), len(living), func(ctx context.Context, i int) error {
		wait.Detached(ctx, func() {
			_, _ = g.list.Join([]string{living[i].Address.String()}) // the others may know as much
		})
		return nil
	})
}

// RPCAddress returns where a member last listened, or "". A member thought dead may only be slow.
func (g *Gossip) RPCAddress(member string) string {
	g.mu.RLock()
	defer g.mu.RUnlock()
	p, ok := g.members[member]
	if !ok {
		return ""
	}
	return netip.AddrPortFrom(p.Address.Addr(), p.RPCPort).String()
}
