package server

import (
	"cmp"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"time"

	"github.com/orthant-db/orthant/internal/api/httpapi"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/node"
	"github.com/orthant-db/orthant/internal/node/datadir"
	"github.com/orthant-db/orthant/internal/server/monitor"
)

// DefaultDeadAfter outlasts a reboot.
const DefaultDeadAfter = 5 * time.Minute

// NodeConfig describes a node process.
type NodeConfig struct {
	Network
	ID, Data, Zone  string
	BootstrapExpect int
	// DeadAfter 0 means DefaultDeadAfter.
	DeadAfter               time.Duration
	CacheBytes, DiskReserve int64
	// MemoryBytes is what the process may use. 0 is the default for the cache: see node.Memory.
	MemoryBytes int64
	Log         *slog.Logger
}

// A member is the running parts of a node under one identity. A Node replaces it if its databases are damaged.
type member struct {
	*site
	closers
	node   *node.Node
	gossip *gossip.Gossip
}

// An attempt says how a start differs from the first.
type attempt struct {
	// standby, if set, has the HTTP port. It stays the caller's unless the start succeeds.
	standby *standby
	// rehearse has the databases opened once before the node gossips. If they keep failing, the others would
	// otherwise see the node return at each start, and never replace its replicas.
	rehearse bool
}

func (c NodeConfig) listenForHTTP() (net.Listener, error) {
	web, err := c.listen("--http-port", c.HTTPPort)
	if err != nil {
		return nil, err
	}
	if err := checkExposure(web, c.lacks(), c.Insecure, c.Log); err != nil {
		return nil, errors.Join(err, web.Close())
	}
	return web, nil
}

func startMember(c NodeConfig, try attempt) (_ *member, err error) {
	if err := node.CheckMemory(c.MemoryBytes, c.CacheBytes); err != nil {
		return nil, err
	}
	m := &member{}
	defer m.closeOn(&err)
	data, err := datadir.Open(c.Data, c.ID)
	if err != nil {
		return nil, err
	}
	m.add(data.Close)
	identity := data.Identity()
	if !identity.Founding.Decided && c.BootstrapExpect < 1 && len(c.Join) == 0 {
		return nil, errors.New("a new node needs --join to enter a cluster, or --bootstrap-expect to found one (1 for a single node)")
	}
	if try.rehearse {
		err := data.TryDatabases(c.Log)
		if err != nil && fault.CodeOf(err) != fault.Corrupt { // node.Start deals with damage
			return nil, err
		}
	}
	var web net.Listener
	if try.standby == nil {
		web, err = c.listenForHTTP()
		if err != nil {
			return nil, err
		}
		m.add(web.Close)
	}
	if err := m.serveProfiles(c.ProfilePort, c.Log); err != nil {
		return nil, err
	}
	calls, err := c.listen("--rpc-port", c.RPCPort)
	if err != nil {
		return nil, err
	}
	m.add(calls.Close)

	card := gossip.Card{Member: identity.Member, Boot: identity.Boots, RPCPort: uint16(calls.Addr().(*net.TCPAddr).Port)}
	if identity.Founding.Decided {
		card.Cluster = identity.Founding.Plan.Cluster
	}
	if c.GossipPort == 0 {
		identity.Peers = nil // the peers' ports were picked as free ones too, and may belong to other processes by now
	}
	if m.gossip, err = c.gossip(card, identity.Peers, c.Log); err != nil {
		return nil, err
	}
	m.add(m.gossip.Close)
	if secured := m.gossip.Secret().TLS(); secured != nil {
		calls = tls.NewListener(calls, secured)
	}
	m.node, err = node.Start(node.Config{
		Data: data, Gossip: m.gossip, Listener: calls, Hub: c.hub, Zone: c.Zone, Expect: c.BootstrapExpect, CacheBytes: c.CacheBytes, Log: c.Log,
		MemoryBytes: c.MemoryBytes, DiskReserve: c.DiskReserve, DeadAfter: cmp.Or(c.DeadAfter, DefaultDeadAfter),
	})
	if err != nil {
		return nil, err
	}
	m.add(m.node.Close)
	metrics := monitor.New("node", m.node.Ready)
	metrics.AddNode(m.node.Stats, c.DiskReserve)
	metrics.AddBudget("memory", m.node.MemoryBudget)
	metrics.AddBudget("processors", m.node.ProcessorBudget)
	api := httpapi.NewForNode(httpapi.Status{Ready: m.node.Ready, Metrics: metrics.Handler()})
	if try.standby != nil {
		try.standby.api.Store(api)
		m.site = try.standby.site
	} else {
		m.site = serve(web, api, nil, c.Log)
	}
	m.add(m.drain)
	return m, nil
}
