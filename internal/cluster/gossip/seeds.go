package gossip

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

const lookUpTimeout = 3 * time.Second

// A seed is one address that the configured seeds resolve to. It is invalid if a name did not resolve.
type seed struct {
	address  netip.AddrPort
	answered bool
}

// SplitSeed reads HOST or HOST:PORT.
func SplitSeed(text string) (host string, port uint16, err error) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		host, digits = strings.Trim(text, "[]"), strconv.Itoa(DefaultPort)
	}
	n, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || n == 0 || host == "" || strings.ContainsAny(host, "/ ") {
		return "", 0, fmt.Errorf("%q is not a gossip address: write HOST or HOST:PORT", text)
	}
	return host, uint16(n), nil
}

func (g *Gossip) aliveAt(address netip.AddrPort) (Peer, bool) {
	for _, p := range g.alive {
		if p.Address == address {
			return p, true
		}
	}
	return Peer{}, false
}

func (g *Gossip) resolve(ctx context.Context, names []string) []seed {
	family := "ip6"
	if g.config.Advertise.Is4() {
		family = "ip4"
	}
	seeds := []seed{}
	for _, name := range names {
		var ips []netip.Addr
		host, port, err := SplitSeed(name)
		if err == nil {
			ctx, cancel := context.WithTimeout(ctx, lookUpTimeout)
			ips, err = net.DefaultResolver.LookupNetIP(ctx, family, host)
			cancel()
		}
		if err != nil {
			seeds = append(seeds, seed{})
		}
		for _, ip := range ips {
			s := seed{address: netip.AddrPortFrom(ip.Unmap(), port)}
			if !slices.Contains(seeds, s) {
				seeds = append(seeds, s)
			}
		}
	}
	return seeds
}

// SeedsAmong reports whether the members include most of the seeds. A seed that answers but is a
// router, or goes by another address, is left out of the count.
func (g *Gossip) SeedsAmong(members []string) bool {
	g.mu.RLock()
	defer g.mu.RUnlock()
	among, others := 0, 0
	for _, s := range g.seeds {
		if p, _ := g.aliveAt(s.address); slices.Contains(members, p.Member) {
			among++
		} else if !s.answered || g.nodeWasAt(s.address) { // its answer may be from before a partition
			others++
		}
	}
	return g.seeds != nil && (others == 0 || among > others)
}

func (g *Gossip) nodeWasAt(address netip.AddrPort) bool {
	for _, p := range g.members {
		if p.Address == address {
			return true
		}
	}
	return false
}
