// Package httpapi serves the public HTTP interface on a router, and a node's health checks and metrics.
// routes.go has the table of all routes.
package httpapi

import (
	"fmt"
	"log/slog"
	"net/http"
	"sync/atomic"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/router"
)

// MaxRequests is how many requests a router works on at once.
const MaxRequests = 4096

// Status is what a process says about itself.
type Status struct {
	// Ready returns why /readyz should fail, or nil.
	Ready   func() error
	Metrics http.Handler
}

// An API answers the HTTP requests of one process.
type API struct {
	routes   []Route
	status   Status
	router   *router.Router
	budgets  *router.Budgets
	log      *slog.Logger
	requests atomic.Int64
}

// New returns a router's API, which has every route.
func New(r *router.Router, budgets *router.Budgets, status Status, log *slog.Logger) *API {
	table := routes()
	for _, route := range table {
		if route.Needs == 0 {
			panic(fmt.Sprintf("httpapi: %s %s does not say which role it needs", route.Method, route.Pattern))
		}
	}
	return &API{routes: table, status: status, router: r, budgets: budgets, log: log}
}

// NewForNode returns an API that has only /healthz, /readyz and /metrics.
func NewForNode(status Status) *API {
	return &API{routes: statusRoutes, status: status}
}

// ServeHTTP answers a request whoever sent it. A caller that checks tokens uses Match instead.
func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) { a.Match(r).Serve(w, r) }

// A handler is an operation or a page.
type handler interface{ serve(call) }

// A page is a handler that needs nothing of the cluster, and so answers even when the router is overloaded.
type page func(call)

func (p page) serve(c call) { p(c) }

// An operation is a handler that counts against MaxRequests, and whose memory is charged to the router's
// budget until it returns. An error that it returns becomes the answer.
type operation func(*call) error

func (op operation) serve(c call) {
	running := c.api.requests.Add(1)
	defer c.api.requests.Add(-1)
	c.account = c.api.budgets.NewAccount(c.api.budgets.Memory)
	defer c.account.Close()
	c.ctx = router.WithAccount(c.ctx, c.account)
	var err error
	if running > MaxRequests {
		err = fault.New(fault.Overloaded, "the router is working on %d requests, its limit: try again, or add routers", MaxRequests)
	} else {
		err = op(&c)
	}
	if err != nil {
		c.account.Close() // now, since the client may go on sending
		problemOf(err).write(c.w, c.Request)
	}
}
