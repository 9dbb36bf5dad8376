package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"strconv"
	"strings"
	"time"
)

// drainTimeout is how long requests under way may take to finish at a shutdown.
const drainTimeout = 20 * time.Second

// A site is a running HTTP server.
type site struct {
	server *http.Server
	url    string
}

// serve speaks plain HTTP if secured is nil.
func serve(listener net.Listener, handler http.Handler, secured *tls.Config, log *slog.Logger) *site {
	s := &site{url: "http://" + listener.Addr().String(), server: &http.Server{
		Handler: handler, TLSConfig: secured, MaxHeaderBytes: 64 << 10,
		// A handler that streams a body moves the read deadline on as bytes arrive, and sets its own for writing.
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(quietHandshakes{log.Handler()}, slog.LevelWarn),
	}}
	run := func() error { return s.server.Serve(listener) }
	if secured != nil {
		s.url = "https://" + listener.Addr().String()
		run = func() error { return s.server.ServeTLS(listener, "", "") }
	}
	go func() {
		if err := run(); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the HTTP server stopped", "error", err)
		}
	}()
	return s
}

// quietHandshakes drops the line that net/http writes each time a load balancer checks that the port is open.
type quietHandshakes struct{ slog.Handler }

func (h quietHandshakes) Handle(ctx context.Context, r slog.Record) error {
	if strings.Contains(r.Message, "TLS handshake error") && (strings.HasSuffix(r.Message, "EOF") || strings.HasSuffix(r.Message, "reset by peer")) {
		return nil
	}
	return h.Handler.Handle(ctx, r)
}

// URL returns where the process serves HTTP.
func (s *site) URL() string { return s.url }

func (s *site) drain() error {
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if s.server.Shutdown(ctx) != nil {
		return s.server.Close()
	}
	return nil
}

// serveProfiles serves pprof, unless port is 0. It ignores --bind, since profiles need no token.
func (c *closers) serveProfiles(port uint16, log *slog.Logger) error {
	if port == 0 {
		return nil
	}
	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(int(port))))
	if err != nil {
		return fmt.Errorf("%w: check --pprof-port", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /debug/pprof/", pprof.Index)
	mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	c.add(serve(listener, mux, nil, log).server.Close)
	return nil
}
