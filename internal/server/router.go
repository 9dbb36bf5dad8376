package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"time"

	"github.com/orthant-db/orthant/internal/api/httpapi"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
	"github.com/orthant-db/orthant/internal/router"
)

// RouterConfig describes a router process. It answers no RPC, so it leaves RPCPort free.
type RouterConfig struct {
	Network
	API
	// ShutdownDelay is how long the router goes on serving, unready, so that load balancers can leave it.
	ShutdownDelay time.Duration
	// MemoryBytes is what the process may use, from which its budgets derive. 0 is router.DefaultMemory.
	MemoryBytes int64
	Log         *slog.Logger
}

func (c RouterConfig) memory() int64 { return cmp.Or(c.MemoryBytes, router.DefaultMemory) }

// A Router is a running router process.
type Router struct {
	*site
	closers
	router *router.Router
	// api is what lies behind the front. It checks no tokens.
	api *httpapi.API
}

// StartRouter starts a router. It returns without waiting for the nodes.
func StartRouter(c RouterConfig) (*Router, error) {
	if len(c.Join) == 0 {
		return nil, errors.New("a router needs --join with the gossip address of a node")
	}
	if err := checkRouterMemory(c.memory()); err != nil {
		return nil, err
	}
	web, err := c.listen("--http-port", c.HTTPPort)
	if err != nil {
		return nil, err
	}
	if err := checkExposure(web, append(c.Network.lacks(), c.API.lacks()...), c.Insecure, c.Log); err != nil {
		return nil, errors.Join(err, web.Close())
	}
	return startRouter(c, web)
}

func startRouter(c RouterConfig, web net.Listener) (_ *Router, err error) {
	r := &Router{}
	defer r.closeOn(&err)
	r.add(web.Close)
	ctx, stop := context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			stop()
		}
	}()
	f, err := newFront(ctx, c.API, web, c.Log)
	if err != nil {
		return nil, err
	}
	if err := r.serveProfiles(c.ProfilePort, c.Log); err != nil {
		return nil, err
	}
	g, err := c.gossip(gossip.Card{}, nil, c.Log)
	if err != nil {
		return nil, err
	}
	r.add(g.Close)

	client := cluster.New(ctx, g)
	client.Pool.Hub = c.hub
	go func() {
		if g.Follow(ctx) {
			client.Run()
		}
	}()
	r.router = router.New(client)
	f.attach(r.router, router.NewBudgets(c.memory()))
	r.api = f.api
	r.site = serve(web, f, f.tls, c.Log)
	c.Log.Info("serving", "url", r.url)
	r.add(func() error {
		defer stop()
		f.leaving.Store(true)
		time.Sleep(c.ShutdownDelay)
		return r.drain()
	})
	return r, nil
}
