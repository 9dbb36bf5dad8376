// Package server assembles nodes, routers and one-process clusters from their parts.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/orthant-db/orthant/internal/gossip"
)

// drainTimeout is how long requests under way may take to finish at a shutdown.
const drainTimeout = 20 * time.Second

// Network says where a process listens and whom it joins. Port 0 picks a free one.
type Network struct {
	Bind, Advertise               string
	HTTPPort, RPCPort, GossipPort int
	Join                          []string
	// Label must be the same across a cluster. It keeps apart clusters that could meet by reusing a port.
	Label string
}

func (n Network) listen(flag string, port int) (net.Listener, error) {
	listener, err := net.Listen("tcp", net.JoinHostPort(cmp.Or(n.Bind, "127.0.0.1"), strconv.Itoa(port)))
	if err != nil {
		return nil, fmt.Errorf("%w: check --bind and %s", err, flag)
	}
	return listener, nil
}

func (n Network) gossip(card gossip.Card, known []string, log *slog.Logger) (*gossip.Gossip, error) {
	for _, seed := range n.Join {
		if _, _, err := gossip.SplitSeed(seed); err != nil {
			return nil, fmt.Errorf("--join: %w", err)
		}
	}
	bind, err := lookUp("--bind", cmp.Or(n.Bind, "127.0.0.1"))
	if err != nil {
		return nil, err
	}
	advertise := bind
	if n.Advertise != "" {
		advertise, err = lookUp("--advertise", n.Advertise)
	} else if bind.IsUnspecified() {
		advertise, err = ownAddress()
	}
	if err != nil {
		return nil, err
	}
	return gossip.Start(gossip.Config{
		Bind: bind, Advertise: advertise, Port: n.GossipPort, Seeds: n.Join, Known: known, Label: n.Label, Card: card, Log: log,
	})
}

// lookUp resolves a host, since memberlist takes only literal addresses.
func lookUp(flag, host string) (netip.Addr, error) {
	address, err := net.ResolveIPAddr("ip", host)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("%s: %w", flag, err)
	}
	ip, _ := netip.AddrFromSlice(address.IP)
	return ip.Unmap(), nil
}

// ownAddress returns the machine's first address that others might reach.
func ownAddress() (netip.Addr, error) {
	addresses, err := net.InterfaceAddrs()
	for _, a := range addresses {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil && prefix.Addr().Is4() && prefix.Addr().IsGlobalUnicast() {
			return prefix.Addr(), nil
		}
	}
	return netip.Addr{}, errors.Join(errors.New("--bind names no one address: say with --advertise where others reach this process"), err)
}

// A site is a running HTTP server.
type site struct {
	server *http.Server
	url    string
}

func serve(listener net.Listener, handler http.Handler, log *slog.Logger) *site {
	s := &site{url: "http://" + listener.Addr().String(), server: &http.Server{
		Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}}
	go func() {
		if err := s.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the HTTP server stopped", "error", err)
		}
	}()
	return s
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

// closers undoes a start, in reverse.
type closers []func() error

func (c *closers) add(fn func() error) { *c = append(*c, fn) }

// Close stops the process's parts. It may be called again.
func (c *closers) Close() error {
	var errs []error
	for _, fn := range slices.Backward(*c) {
		if err := fn(); !errors.Is(err, net.ErrClosed) {
			errs = append(errs, err)
		}
	}
	*c = nil
	return errors.Join(errs...)
}

func (c *closers) closeOn(err *error) {
	if *err != nil {
		*err = errors.Join(*err, c.Close())
	}
}
