// Package node hosts replicas: it answers calls for them, does their leaders' work, and keeps the
// set of them in step with the catalog.
//
// Node only wires the parts together. They are:
//
//   - a leader for each group that the node leads, which lives for one Raft term: catalogLeader,
//     rangeLeader and shardLeader. Package reshape decides their splits, merges and moves, and
//     package staging holds what a shard has yet to commit.
//   - the handlers of calls, by what is called: calls.go lists them. A write is acknowledged in
//     range_write.go, and a query is answered in shard_calls.go. budgets.go keeps them from overloading the node.
//   - loops that run as long as the node: founder, reconciler, repairer, diskWatcher and linkWatcher.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/directory/ids"
	"github.com/orthant-db/orthant/internal/node/datadir"
	"github.com/orthant-db/orthant/internal/node/pins"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

// Config describes a node.
type Config struct {
	Data     *datadir.Dir
	Gossip   *gossip.Gossip
	Listener net.Listener
	// Hub, if set, is shared with others in this process.
	Hub  *rpc.Hub
	Zone string
	// Expect is how many nodes must meet before this one founds a cluster. With 0 it only joins.
	Expect int
	// DeadAfter is how long a node may be down before its replicas are replaced.
	DeadAfter time.Duration
	// DiskReserve is the free space below which the node takes no new objects.
	DiskReserve int64
	// CacheBytes bounds pages in memory: a quarter for those not yet checkpointed, an eighth for ids,
	// and the rest for trees.
	CacheBytes int64
	// MemoryBytes is what the node may use in all, from which the budget of its calls follows. 0 is the default: see Memory.
	MemoryBytes int64
	Log         *slog.Logger
}

func (c *Config) dirtyBytes() int64 { return c.CacheBytes / 4 }
func (c *Config) idBytes() int64    { return c.CacheBytes / 8 }
func (c *Config) treeBytes() int64  { return c.CacheBytes / 8 * 5 }

// A Node is a running host of replicas.
type Node struct {
	config  Config
	member  string
	cluster *cluster.Client
	host    *consensus.Host

	treeCache *rtrees.Cache
	idCache   *ids.Cache
	budgets   *budgets
	pins      *pins.Table
	counters  counters

	rangeLeaders leaders[rangeLeader]
	shardLeaders leaders[shardLeader]
	splitTurns   splitTurns

	founder    *founder
	reconciler *reconciler
	repairer   *repairer
	disk       *diskWatcher
	links      *linkWatcher
	caughtUp   atomic.Bool

	stop    context.CancelFunc
	running sync.WaitGroup
}

// Start opens the node's replicas and serves them. It does not wait for the rest of the cluster.
// After datadir.ErrNewIdentity, the data directory is to be opened anew.
func Start(config Config) (*Node, error) {
	n, err := start(config)
	if fault.CodeOf(err) == fault.Corrupt {
		return nil, config.Data.GiveUp(err)
	}
	return n, err
}

func start(config Config) (*Node, error) {
	ctx, stop := context.WithCancel(context.Background())
	n := &Node{
		config:     config,
		member:     config.Data.Identity().Member,
		cluster:    cluster.New(ctx, config.Gossip),
		treeCache:  rtrees.NewCache(config.treeBytes()),
		idCache:    ids.NewCache(config.idBytes()),
		splitTurns: newSplitTurns(),
		stop:       stop,
	}
	n.budgets = newBudgets(config.callBytes())
	n.pins = pins.NewTable(n.budgets.pins)
	n.cluster.Pool.Hub = cmp.Or(config.Hub, new(rpc.Hub))
	server := rpc.NewServer(n.member)
	host, err := consensus.NewHost(consensus.Config{
		Member:     n.member,
		Dir:        config.Data.Path(),
		Server:     server,
		Pool:       n.cluster.Pool,
		Log:        config.Log,
		DirtyBytes: config.dirtyBytes(),
		Open:       n.openMachine,
		Lead:       n.lead,
		Ended:      n.hasEnded,
		Used:       config.Data.Identity().HasStores,
		NoteFormat: config.Data.NoteFormat,
		KeepFree:   min(config.DiskReserve/2, maxKeptFree),
	})
	if err != nil {
		stop()
		return nil, err
	}
	n.host = host
	n.makeParts()
	if err := config.Data.NoteStores(); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	if err := host.Start(); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.handleCalls(server)
	n.running.Go(func() { n.disk.run(ctx) })
	n.running.Go(func() { n.cluster.Pool.Hub.Offer(ctx, server) })
	n.running.Go(func() { n.repairer.watchStores(ctx) })
	n.running.Go(func() { server.Serve(ctx, config.Listener) })
	n.running.Go(func() { n.takePart(ctx) })
	return n, nil
}

func (n *Node) makeParts() {
	c := &n.config
	n.disk = &diskWatcher{path: c.Data.Path(), reserve: c.DiskReserve, host: n.host, gossip: c.Gossip, log: c.Log}
	n.links = &linkWatcher{member: n.member, host: n.host, cluster: n.cluster, log: c.Log}
	n.founder = &founder{
		member: n.member, zone: c.Zone, expect: c.Expect,
		data: c.Data, host: n.host, cluster: n.cluster, log: c.Log,
	}
	n.reconciler = &reconciler{
		member: n.member, host: n.host, cluster: n.cluster, pins: n.pins, log: c.Log,
		wake:       make(chan struct{}, 1),
		replacedAt: map[consensus.GroupID]time.Time{},
	}
	n.repairer = &repairer{
		member: n.member, data: c.Data, host: n.host, cluster: n.cluster, disk: n.disk, counters: &n.counters, log: c.Log,
		broken:  make(chan struct{}),
		noticed: map[consensus.GroupID]time.Time{},
	}
}

// takePart waits until the node belongs to a cluster, and then starts the loops that need one.
func (n *Node) takePart(ctx context.Context) {
	if n.founder.enterCluster(ctx) != nil {
		return // the node is stopping
	}
	n.running.Go(n.cluster.Run)
	n.running.Go(func() {
		n.founder.register(ctx)
		n.awaitCaughtUp(ctx)
	})
	n.running.Go(func() { n.repairer.run(ctx) })
	n.running.Go(func() { n.links.run(ctx) })
	n.running.Go(func() { n.founder.rememberPeers(ctx) })
	n.running.Go(func() { n.founder.rememberVoters(ctx) })
	n.reconciler.run(ctx)
}

func (n *Node) openMachine(kind consensus.Kind, records *store.Space, root []byte) (consensus.Machine, error) {
	switch kind {
	case catalog.Kind:
		return catalog.Open(root)
	case directory.Kind:
		return directory.Open(records, root, n.idCache, n.reconciler.runSoon)
	case shard.Kind:
		return shard.Open(records, root, n.treeCache, n.reconciler.runSoon)
	}
	return nil, fmt.Errorf("a replica is of kind %d, which this release does not know: upgrade Orthant", kind)
}

// lead does the work of a group's leader until ctx ends, which it does with the node's term.
func (n *Node) lead(ctx context.Context, g *consensus.Group) {
	common := leader{member: n.member, term: consensus.TermOf(ctx), termCtx: ctx, group: g, cluster: n.cluster, counters: &n.counters, log: n.config.Log}
	switch m := g.Machine().(type) {
	case *catalog.Machine:
		l := &catalogLeader{leader: common, machine: m, deadAfter: n.config.DeadAfter, links: n.links}
		l.run(ctx)
	case *directory.Machine:
		l := &rangeLeader{leader: common, machine: m}
		l.run(ctx, &n.rangeLeaders)
	case *shard.Machine:
		l := &shardLeader{leader: common, machine: m, turns: n.splitTurns}
		l.run(ctx, &n.shardLeaders)
	}
}

// hasEnded reports whether the catalog has dropped or replaced a group. Its replicas then go one by one, as each node gets to it.
func (n *Node) hasEnded(g *consensus.Group) bool {
	view := n.cluster.View()
	switch m := g.Machine().(type) {
	case *directory.Machine:
		return view.Dropped(m.Collection())
	case *shard.Machine:
		identity := m.Identity()
		return view.Dropped(identity.Collection) || view.Replaced(identity.Collection, &identity.Shard)
	}
	return false
}

// Broken is closed when the node's databases are damaged and it has taken a new identity. It should
// then be closed and started again.
func (n *Node) Broken() <-chan struct{} { return n.repairer.broken }

// HandOver passes the groups that the node leads to other replicas, as far as ctx allows. From then
// on it declines the lead.
func (n *Node) HandOver(ctx context.Context) {
	shards := n.shardLeaders.all()
	_ = wait.FanOut(ctx, len(shards), len(shards), func(ctx context.Context, i int) error {
		shards[i].closeForHandOver(ctx) // for good, since the node is stopping
		return nil
	})
	n.host.HandOver(ctx, working(n.config.Gossip))
}

// FinishReads waits for the streams and joins that read from this node, as long as ctx allows. Unlike
// other requests, they cannot go on at another replica.
func (n *Node) FinishReads(ctx context.Context) {
	for n.pins.InUse(time.Now()) {
		if !wait.For(ctx, 20*time.Millisecond) {
			return
		}
	}
}

// Close stops the node. All that it acknowledged is on disk already.
func (n *Node) Close() error {
	n.stop()
	n.running.Wait()
	return n.host.Close()
}
