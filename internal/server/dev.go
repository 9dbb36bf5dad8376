package server

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
)

// DevConfig describes a whole cluster in one process.
type DevConfig struct {
	Listen string
	API
	// Insecure allows listening beyond loopback unprotected.
	Insecure bool
	// Data "" is a temporary directory that Close removes.
	Data        string
	Nodes       int
	ProfilePort uint16
	// CacheBytes is for each node.
	CacheBytes, DiskReserve int64
	Log                     *slog.Logger
}

// A Dev is a router and its nodes, which talk through a hub, and over free loopback ports.
type Dev struct {
	*site
	closers
	// Inside reaches the API from this process, past the tokens and TLS.
	Inside *http.Client
}

// StartDev starts a cluster and returns once it is ready.
func StartDev(ctx context.Context, c DevConfig) (_ *Dev, err error) {
	if c.Nodes < 1 {
		return nil, fmt.Errorf("--nodes %d: a cluster needs at least one", c.Nodes)
	}
	d := &Dev{}
	defer d.closeOn(&err)
	web, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w: give --listen a free HOST:PORT", err)
	}
	d.add(web.Close)
	if err := checkExposure(web, c.lacks(), c.Insecure, c.Log); err != nil {
		return nil, err
	}
	if c.Data == "" {
		if c.Data, err = os.MkdirTemp("", "orthant-dev-"); err != nil {
			return nil, fmt.Errorf("making a temporary data directory: %w", err)
		}
		d.add(func() error { return os.RemoveAll(c.Data) })
	}
	if _, err := os.Stat(filepath.Join(c.Data, devNode(c.Nodes))); err == nil {
		return nil, fmt.Errorf("--nodes %d: %s holds more nodes than that, and their data needs them", c.Nodes, c.Data)
	}

	network := Network{Label: rand.Text(), hub: new(rpc.Hub)}
	if !c.Access.None() {
		network.Secret = rand.Text() // or other users of the machine could go round the tokens
	}
	var ready []func() error
	for i := range c.Nodes {
		name := devNode(i)
		n, err := StartNode(NodeConfig{
			Network: network, ID: name, Data: filepath.Join(c.Data, name),
			BootstrapExpect: c.Nodes, CacheBytes: c.CacheBytes, DiskReserve: c.DiskReserve, Log: c.Log.With("node", name),
		})
		if err != nil {
			return nil, err
		}
		d.add(n.Halt)
		network.Join = append(network.Join, n.GossipAddress())
		ready = append(ready, n.ready)
	}
	network.ProfilePort = c.ProfilePort
	r, err := startRouter(RouterConfig{Network: network, API: c.API, Log: c.Log}, web)
	if err != nil {
		return nil, err
	}
	d.add(r.Close)
	d.site = r.site
	d.Inside = d.inside(r.api, c.Log)
	for _, check := range append(ready, r.router.Ready) {
		if wait.Retry(ctx, wait.Forever, wait.AnyError, check) != nil {
			return nil, ctx.Err()
		}
	}
	return d, nil
}

func devNode(i int) string { return "node" + strconv.Itoa(i+1) }
