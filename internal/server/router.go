package server

import (
	"context"
	"errors"
	"log/slog"
	"net"

	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/gossip"
	"github.com/orthant-db/orthant/internal/httpapi"
	"github.com/orthant-db/orthant/internal/router"
)

// RouterConfig describes a router process. It answers no RPC, so it leaves RPCPort free.
type RouterConfig struct {
	Network
	Log *slog.Logger
}

// A Router is a running router process.
type Router struct {
	*site
	closers
	router *router.Router
}

// StartRouter starts a router. It returns without waiting for the nodes.
func StartRouter(c RouterConfig) (*Router, error) {
	if len(c.Join) == 0 {
		return nil, errors.New("a router needs --join with the gossip address of a node")
	}
	web, err := c.listen("--http-port", c.HTTPPort)
	if err != nil {
		return nil, err
	}
	return startRouter(c, web)
}

func startRouter(c RouterConfig, web net.Listener) (_ *Router, err error) {
	r := &Router{}
	defer r.closeOn(&err)
	r.add(web.Close)
	g, err := c.gossip(gossip.Card{}, nil, c.Log)
	if err != nil {
		return nil, err
	}
	r.add(g.Close)

	ctx, stop := context.WithCancel(context.Background())
	client := cluster.New(ctx, g)
	go func() {
		if g.Follow(ctx) {
			client.Run()
		}
	}()
	r.router = router.New(client)
	r.site = serve(web, httpapi.New(r.router, c.Log), c.Log)
	r.add(func() error {
		defer stop()
		return r.drain()
	})
	return r, nil
}
