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

	"github.com/orthant-db/orthant/internal/base/wait"
)

const (
	lookUpTimeout = 3 * time.Second
	complainEvery = 15 * time.Second
)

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

// joinLoop keeps trying every address at which nobody is known to be alive: processes start in any
// order, and memberlist does not heal a long partition by itself. It runs for as long as the process
// does, with its first rounds close together so that a cluster forms quickly.
func (g *Gossip) joinLoop(ctx context.Context) {
	complained := time.Now()
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		seeds := g.joinAll(ctx)
		g.mu.Lock()
		g.seeds = seeds
		g.mu.Unlock()
		g.Changed.Notify()
		answered := slices.ContainsFunc(seeds, func(s seed) bool { return s.answered })
		if len(seeds) > 0 && !answered && time.Since(complained) > complainEvery {
			g.config.Log.Warn("nobody answers at --join: they are down, out of reach, or have another --cluster-secret", "join", g.config.Seeds)
			complained = time.Now()
		}
		if !wait.For(ctx, pause) {
			return
		}
	}
}

// joinAll tries the seeds, the known addresses and every node heard of. It returns the seeds.
func (g *Gossip) joinAll(ctx context.Context) []seed {
	all := g.resolve(ctx, g.config.Seeds)
	seedCount := len(all)
	all = append(all, g.resolve(ctx, g.config.Known)...)
	for _, p := range g.Nodes() {
		all = append(all, seed{address: p.Address})
	}
	_ = wait.FanOut(ctx, len(all), len(all), func(_ context.Context, i int) error {
		all[i].answered = g.join(all[i].address)
		return nil
	})
	return all[:seedCount]
}

// join reports whether a process is alive at an address, and contacts it if none is known to be.
func (g *Gossip) join(address netip.AddrPort) bool {
	if !address.IsValid() {
		return false
	}
	g.mu.RLock()
	_, known := g.aliveAt(address)
	g.mu.RUnlock()
	if known {
		return true
	}
	n, _ := g.list.Join([]string{address.String()})
	return n > 0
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
