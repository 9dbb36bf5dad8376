// Package httpapi serves the public HTTP interface on a router.
package httpapi

import (
	"context"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/api/console"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/router"
)

const (
	// MaxRequests is how many requests a router works on at once.
	MaxRequests = 4096
	// defaultTimeout ends a request that is neither a stream nor a bulk write.
	defaultTimeout = time.Minute
)

type api struct {
	router   *router.Router
	log      *slog.Logger
	requests atomic.Int64
	buffered atomic.Int64 // bytes of request bodies in memory
}

// A call is one request in progress.
type call struct {
	*http.Request
	api *api
	w   http.ResponseWriter
	ctx context.Context
	// held is this call's share of api.buffered.
	held int64
}

// New returns the handler of a router's API.
func New(r *router.Router, log *slog.Logger) http.Handler {
	a := &api{router: r, log: log}
	mux := Health(r.Ready)
	for pattern, m := range routes() {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { a.serve(w, r, m) })
	}
	page := console.Handler(noSuchRoute)
	mux.Handle("GET /{$}", page)
	mux.Handle("GET /console/{file...}", page)
	mux.HandleFunc("GET /console", noSuchRoute) // or the mux would redirect it
	return literalIDs(mux)
}

// Health returns a handler of /healthz and /readyz, to which other routes may be added.
func Health(ready func() error) *http.ServeMux {
	mux := http.NewServeMux()
	ok := []byte(`{"status":"ok"}`)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, http.StatusOK, slices.Clip(ok)) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if err := ready(); err != nil {
			problemOf(fault.New(fault.Unavailable, "%v", err)).write(w, r)
			return
		}
		writeJSON(w, http.StatusOK, slices.Clip(ok))
	})
	mux.HandleFunc("/", noSuchRoute)
	return mux
}

func noSuchRoute(w http.ResponseWriter, r *http.Request) {
	problemOf(fault.New(noRoute, "there is no route %s %q; a router's /openapi.json lists the API", r.Method, r.URL.Path)).write(w, r)
}

func (a *api) serve(w http.ResponseWriter, r *http.Request, m methods) {
	c := &call{Request: r, api: a, w: w, ctx: r.Context()}
	defer func() {
		a.requests.Add(-1)
		a.buffered.Add(-c.held)
	}()
	handle := m[r.Method]
	if r.Method == http.MethodHead {
		handle = m[http.MethodGet]
	}
	var err error
	switch {
	case a.requests.Add(1) > MaxRequests:
		err = fault.New(fault.Overloaded, "the router is working on %d requests, its limit: try again, or add routers", MaxRequests)
	case handle == nil:
		allowed := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
		w.Header().Set("Allow", allowed)
		err = fault.New(wrongMethod, "this route takes %s, not %s", allowed, r.Method)
	default:
		err = handle(c)
	}
	if err != nil {
		a.buffered.Add(-c.held) // now, since the client may go on sending
		c.held = 0
		problemOf(err).write(w, r)
	}
}

// within runs fn under the request's ?timeout=, or else under fallback if that is not 0.
func (c *call) within(fallback time.Duration, fn func() error) error {
	timeout := fallback
	if c.URL.RawQuery != "" {
		parameters, err := url.ParseQuery(c.URL.RawQuery)
		if err != nil {
			return fault.Invalid("the URL's parameters cannot be read (%v); it takes only timeout", err)
		}
		for name, values := range parameters {
			if name != "timeout" {
				return fault.Invalid("%s: unknown parameter; options go in the body, and the URL takes only timeout", name)
			}
			if timeout, err = time.ParseDuration(values[0]); err != nil || timeout <= 0 {
				return fault.Invalid("timeout: %q is not a positive duration such as 500ms or 2m", values[0])
			}
		}
	}
	if timeout == 0 {
		return fn()
	}
	var cancel context.CancelFunc
	c.ctx, cancel = context.WithTimeout(c.ctx, timeout)
	defer cancel()
	err := fn()
	if fault.CodeOf(err) == fault.Unavailable && c.ctx.Err() != nil {
		return fault.New(fault.Unavailable, "no answer within %v; allow more with ?timeout= (%v)", timeout, err)
	}
	return err
}

// with runs fn on the collection that the path names, under the default timeout.
func (c *call) with(fn func(*router.Collection) error) error {
	return c.withFor(defaultTimeout, fn)
}

func (c *call) withFor(timeout time.Duration, fn func(*router.Collection) error) error {
	return c.within(timeout, func() error { return c.api.router.With(c.ctx, c.PathValue("name"), fn) })
}
