package e2e

import (
	"crypto/rand"
	"fmt"
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A cluster runs in the test's process, over real sockets and disks.
type cluster struct {
	t           *testing.T
	dir         string
	label       string
	cache       int64
	diskReserve int64
	deadAfter   time.Duration
	log         *slog.Logger
	nodes       map[string]*server.Node
}

func newCluster(t *testing.T) *cluster {
	t.Parallel()
	return &cluster{t: t, dir: t.TempDir(), label: rand.Text(), cache: 64 << 20, log: testkit.Log(), nodes: map[string]*server.Node{}}
}

// startCluster returns three nodes, n0 to n2, and two routers.
func startCluster(t *testing.T) (*cluster, api, api) {
	c := newCluster(t)
	c.startNodes(3, 3)
	return c, c.router(), c.router()
}

func (c *cluster) network() server.Network {
	n := server.Network{Label: c.label}
	for _, node := range c.nodes {
		n.Join = append(n.Join, node.GossipAddress())
	}
	return n
}

func (c *cluster) config(name string, expect int) server.NodeConfig {
	return server.NodeConfig{
		Network: c.network(), ID: name, Zone: "zone-" + name, Data: filepath.Join(c.dir, name),
		BootstrapExpect: expect, DeadAfter: c.deadAfter, DiskReserve: c.diskReserve, CacheBytes: c.cache, Log: c.log.With("test", c.t.Name(), "node", name),
	}
}

func (c *cluster) start(name string, expect int) {
	n := testkit.Must(server.StartNode(c.config(name, expect)))
	c.nodes[name] = n
	c.t.Cleanup(func() { testkit.OK(c.t, n.Halt()) })
}

func (c *cluster) startNodes(n, expect int) {
	for i := range n {
		c.start(fmt.Sprint("n", i), expect)
	}
	c.awaitNodes()
}

func (c *cluster) awaitNodes() {
	for _, n := range c.nodes {
		api{c.t, n.URL()}.eventually("GET", "/readyz", "")
	}
}

// stop stops a node without a handover.
func (c *cluster) stop(name string) {
	testkit.OK(c.t, c.nodes[name].Halt())
	delete(c.nodes, name)
}

func (c *cluster) router() api {
	r := testkit.Must(server.StartRouter(server.RouterConfig{Network: c.network(), Log: testkit.Log()}))
	c.t.Cleanup(func() {
		httpClient.CloseIdleConnections() // or the router would wait for those that were never used
		testkit.OK(c.t, r.Close())
	})
	a := api{c.t, r.URL()}
	a.eventually("GET", "/readyz", "")
	return a
}
