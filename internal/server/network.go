// Package server assembles nodes, routers and one-process clusters from their parts.
package server

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/secure"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
)

// Network says where a process listens and whom it joins. Port 0 picks a free one.
type Network struct {
	Bind, Advertise               string
	HTTPPort, RPCPort, GossipPort int
	Join                          []string
	// Label must be the same across a cluster. It keeps apart clusters that could meet by reusing a port.
	Label string
	// hub is shared by the members of a cluster in one process.
	hub *rpc.Hub
	// Secret, or the file that holds it, must be the same across a cluster too. Without it, members talk in the clear.
	Secret, SecretFile string
	// Insecure allows listening beyond loopback unprotected.
	Insecure bool
	// ProfilePort 0 serves no profiles.
	ProfilePort uint16
}

// lacks lists the protections that members' ports would need beyond loopback.
func (n Network) lacks() []string {
	if n.Secret == "" && n.SecretFile == "" {
		return []string{"--cluster-secret"}
	}
	return nil
}

func (n Network) secret() (*secure.Secret, error) {
	text := n.Secret
	switch {
	case n.lacks() != nil:
		return nil, nil
	case n.SecretFile != "" && n.Secret != "":
		return nil, errors.New("give it or --cluster-secret-file, not both")
	case n.SecretFile != "":
		contents, err := os.ReadFile(n.SecretFile)
		if err != nil {
			return nil, err
		}
		text = string(contents)
	}
	return secure.ParseSecret(text)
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
	secret, err := n.secret()
	if err != nil {
		return nil, fmt.Errorf("--cluster-secret: %w", err)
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
		Bind: bind, Advertise: advertise, Port: n.GossipPort, Seeds: n.Join, Known: known, Label: n.Label,
		Secret: secret, Card: card, Log: log,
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

// closeOn is deferred by a start, to undo it if it fails.
func (c *closers) closeOn(err *error) {
	if *err != nil {
		*err = errors.Join(*err, c.Close())
	}
}
