// Package node hosts replicas: it answers calls for them, does their leaders' work, and keeps the
// set of them in step with the catalog.
package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/directory/ids"
	"github.com/orthant-db/orthant/rtrees"
)

// Config describes a node.
type Config struct {
	Data     *DataDir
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
	// CacheBytes bounds pages in memory: a quarter for those not yet checkpointed, and an eighth for ids.
	CacheBytes int64
	Log        *slog.Logger
}

func (c *Config) treeBytes() int64 { return c.CacheBytes / 8 * 5 }

// A Node is a running host of replicas.
type Node struct {
	config  Config
	member  string
	cluster *cluster.Client
	host    *consensus.Host
	cache   *rtrees.Cache
	idCache *ids.Cache
	pins    pins
	// splitTurns has a token for each large split that this node is leading.
	splitTurns chan struct{}
	// What this node has seen through as a leader.
	splits, merges, moves atomic.Int64
	repairs, freeDisk     atomic.Int64

	unfounded atomic.Pointer[error] // why the node is in no cluster yet
	caughtUp  atomic.Bool
	broken    chan struct{}

	stop    context.CancelFunc
	running sync.WaitGroup

	couriersMu sync.Mutex
	couriers   map[*consensus.Group]*dispatch

	reconcileMu sync.Mutex
	outlived    map[consensus.GroupID]time.Time
	nudge       chan struct{}
}

// Start opens the node's replicas and serves them. It does not wait for the rest of the cluster.
// After ErrReborn, the data directory is to be opened anew.
func Start(config Config) (*Node, error) {
	n, err := start(config)
	if fault.CodeOf(err) == fault.Corrupt {
		return nil, config.Data.giveUp(err)
	}
	return n, err
}

func start(config Config) (*Node, error) {
	ctx, stop := context.WithCancel(context.Background())
	n := &Node{
		config: config, member: config.Data.Identity().Member, stop: stop,
		cluster: cluster.New(ctx, config.Gossip), cache: rtrees.NewCache(config.treeBytes()), idCache: ids.NewCache(config.CacheBytes / 8),
		couriers: map[*consensus.Group]*dispatch{}, splitTurns: make(chan struct{}, largeSplits),
		outlived: map[consensus.GroupID]time.Time{}, nudge: make(chan struct{}, 1), broken: make(chan struct{}),
	}
	server := rpc.NewServer(n.member)
	n.cluster.Pool.Hub = cmp.Or(config.Hub, new(rpc.Hub))
	var err error
	n.host, err = consensus.NewHost(consensus.Config{
		Member: n.member, Dir: config.Data.path(""), Server: server, Pool: n.cluster.Pool, Log: config.Log,
		DirtyBytes: config.CacheBytes / 4, Open: n.openMachine, Lead: n.lead,
		Used: config.Data.Identity().HasStores, KeepFree: min(config.DiskReserve/2, maxKeptFree),
	})
	if err != nil {
		stop()
		return nil, err
	}
	if err = config.Data.noteStores(); err == nil {
		err = n.host.Start()
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.handleCalls(server)
	n.running.Go(func() { n.watchDisk(ctx) })
	n.running.Go(func() { n.cluster.Pool.Hub.Offer(ctx, server) })
	n.running.Go(func() { n.watchStores(ctx) })
	n.running.Go(func() { server.Serve(ctx, config.Listener) })
	n.running.Go(func() {
		if n.found(ctx) {
			n.running.Go(n.cluster.Run)
			n.running.Go(func() {
				n.register(ctx)
				n.catchUp(ctx)
			})
			n.running.Go(func() { n.repairLoop(ctx) })
			n.running.Go(func() { n.rememberPeers(ctx) })
			n.running.Go(func() { n.rememberVoters(ctx) })
			n.reconcileLoop(ctx)
		}
	})
	return n, nil
}

func (n *Node) serveReport(context.Context, *rpc.None) (*protocol.NodeReport, error) {
	report := &protocol.NodeReport{}
	for _, g := range n.host.Groups() {
		if g.Leader() == n.member {
			report.Led = append(report.Led, uint64(g.ID()))
		}
	}
	return report, nil
}

// Close stops the node. All that it acknowledged is on disk already.
func (n *Node) Close() error {
	n.stop()
	n.running.Wait()
	return n.host.Close()
}
