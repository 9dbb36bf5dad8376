package router_test

import (
	"net/netip"
	"testing"

	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// startNode returns a maker of clients of a cluster of one node. They learn of changes only when they ask.
func startNode(t *testing.T) func() *cluster.Client {
	loopback := netip.MustParseAddr("127.0.0.1")
	node := testkit.Must(server.StartNode(server.NodeConfig{
		Network: server.Network{Label: t.Name()}, ID: "n", Data: t.TempDir(), BootstrapExpect: 1, CacheBytes: 1 << 24, Log: testkit.Log(),
	}))
	t.Cleanup(func() { node.Close() })
	peers := testkit.Must(gossip.Start(gossip.Config{
		Bind: loopback, Advertise: loopback, Label: t.Name(), Seeds: []string{node.GossipAddress()}, Log: testkit.Log(),
	}))
	t.Cleanup(func() { peers.Close() })
	return func() *cluster.Client { return cluster.New(t.Context(), peers) }
}
