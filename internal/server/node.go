package server

import (
	"cmp"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"time"

	"github.com/orthant-db/orthant/internal/api/httpapi"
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
	Log                     *slog.Logger
}

// A member is the running parts of a node under one identity. A Node replaces it if its databases are damaged.
type member struct {
	*site
	closers
	node   *node.Node
	gossip *gossip.Gossip
}

func startMember(c NodeConfig) (_ *member, err error) {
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
	web, err := c.listen("--http-port", c.HTTPPort)
	if err != nil {
		return nil, err
	}
	m.add(web.Close)
	if err := checkExposure(web, c.lacks(), c.Insecure, c.Log); err != nil {
		return nil, err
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
		DiskReserve: c.DiskReserve, DeadAfter: cmp.Or(c.DeadAfter, DefaultDeadAfter),
	})
	if err != nil {
		return nil, err
	}
	m.add(m.node.Close)
	metrics := monitor.New("node", m.node.Ready)
	metrics.AddNode(m.node.Stats, c.DiskReserve)
	api := httpapi.NewForNode(httpapi.Status{Ready: m.node.Ready, Metrics: metrics.Handler()})
	m.site = serve(web, api, nil, c.Log)
	m.add(m.drain)
	return m, nil
}
