package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/internal/api/access"
	"github.com/orthant-db/orthant/internal/api/httpapi"
	"github.com/orthant-db/orthant/internal/base/secure"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/server/monitor"
)

// API says how a router offers its API. The zero value is open, in plain HTTP, and so for loopback only.
type API struct {
	Access          access.Config
	TLSCert, TLSKey string
	// PlainHTTP allows doing without TLS beyond loopback, where something in front provides it.
	PlainHTTP bool
	// SlowQuery is the time from which a request is logged. 0 logs none.
	SlowQuery time.Duration
}

// lacks lists the protections that the API would need beyond loopback.
func (a API) lacks() (missing []string) {
	if a.Access.None() {
		missing = append(missing, "--token")
	}
	if a.TLSCert == "" && !a.PlainHTTP {
		missing = append(missing, "--tls-cert and --tls-key (or --plain-http, behind a proxy that does TLS)")
	}
	return missing
}

func onLoopback(listener net.Listener) bool { return listener.Addr().(*net.TCPAddr).IP.IsLoopback() }

// checkExposure refuses a listener beyond loopback that lacks protections. Nothing has been served on it yet.
func checkExposure(listener net.Listener, missing []string, insecure bool, log *slog.Logger) error {
	if len(missing) == 0 || onLoopback(listener) {
		return nil
	}
	needs := strings.Join(missing, "; ")
	if !insecure {
		return fmt.Errorf("other machines can reach %s, so it needs %s. On a network that you trust, --insecure does without", listener.Addr(), needs)
	}
	log.Warn("listening beyond loopback with --insecure", "without", needs)
	return nil
}

// A front is all that lies between a router's port and its API.
type front struct {
	API
	guard    *access.Guard
	requests *monitor.Requests
	api      *httpapi.API
	tls      *tls.Config
	log      *slog.Logger
	// leaving is set from the start of a shutdown.
	leaving atomic.Bool
}

// newFront reads the tokens and the certificate, and follows their files until ctx ends.
func newFront(ctx context.Context, a API, web net.Listener, log *slog.Logger) (_ *front, err error) {
	f := &front{API: a, log: log}
	if f.guard, err = access.New(ctx, a.Access, onLoopback(web), log); err != nil {
		return nil, err
	}
	if a.TLSCert == "" && a.TLSKey == "" {
		return f, nil
	}
	if a.TLSCert == "" || a.TLSKey == "" {
		return nil, errors.New("give both --tls-cert and --tls-key, or neither")
	}
	certificate, err := secure.WatchCertificate(ctx, log, a.TLSCert, a.TLSKey)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
	}
	f.tls = &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate(), nil }}
	return f, nil
}

// attach puts a router's API behind the front.
func (f *front) attach(r *router.Router, budgets *router.Budgets) {
	ready := func() error {
		if f.leaving.Load() {
			return errors.New("this router is shutting down")
		}
		return r.Ready()
	}
	metrics := monitor.New("router", ready)
	metrics.AddRouter(r.Stats)
	metrics.AddBudget("bodies", budgets.Bodies.Stats)
	metrics.AddBudget("memory", budgets.Memory.Stats)
	metrics.AddBudget("processors", budgets.Processors.Stats)
	metrics.AddBudget("steps", budgets.Steps.Stats)
	f.requests = metrics.AddRequests(f.log, f.SlowQuery)
	f.api = httpapi.New(r, budgets, httpapi.Status{Ready: ready, Metrics: metrics.Handler()}, f.log)
}

// ServeHTTP matches a request once, so the route that is counted and authorised is the route that runs.
func (f *front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if f.leaving.Load() {
		// This lets the client leave between requests. If the router closed an idle connection, the client's
		// next request could already be on its way.
		w.Header().Set("Connection", "close")
	}
	match := f.api.Match(r)
	f.requests.Observe(w, r, match.Name, func(w http.ResponseWriter) {
		if f.guard.Admit(w, r, match.Needs, match.Listed()) {
			match.Serve(w, r)
		}
	})
}
