package gossip

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
)

// Processes start in any order, and memberlist does not heal a long partition by itself. So for as long as
// it runs, a process dials the addresses at which it knows nobody to be alive. An address is either:
//
//   - needed: a member of the catalog was last there. It is dialled often, however long it has been silent,
//     because a partition may end at any moment.
//   - spare: a seed at which no member was last seen, such as that of a removed node. The pauses grow long.
//
// While a process is searching, it cannot tell where the missing members are, so every seed is needed, and so
// are the addresses that it knew in its last run. It searches while it has no catalog, has never heard of one
// of the members, or knows no other living node.
//
// A process that starts dials the others itself, so its return does not wait for any of these pauses.
const (
	longestNeededPause = 3 * time.Second
	longestSparePause  = time.Minute
	// complainAfter is how long every seed may be silent before that is logged.
	complainAfter = 15 * time.Second
)

// A backoff is the history of the dials to one address. The zero backoff is due.
type backoff struct {
	first, last time.Time
	answered    bool // the last dial
}

// due reports whether it is time to dial again.
func (b backoff) due(now time.Time, needed bool) bool {
	trying := b.last.Sub(b.first)
	pause := min(trying, longestSparePause)
	if needed {
		pause = min(trying/10, longestNeededPause)
	}
	// An answer that brought no member back means that the two sides have yet to refute each other's deaths.
	return needed && b.answered || now.Sub(b.last) >= pause
}

// after returns the history with one more dial.
func (b backoff) after(now time.Time, answered bool) backoff {
	if b.first.IsZero() {
		b.first = now
	}
	b.last = now
	b.answered = answered
	return b
}

// joinLoop has its first rounds close together, so that a cluster forms quickly.
func (g *Gossip) joinLoop(ctx context.Context) {
	backoffs := map[netip.AddrPort]backoff{}
	lastAnswer := time.Now()
	complained := false
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		seeds := g.joinAll(ctx, backoffs)
		g.mu.Lock()
		g.seeds = seeds
		g.mu.Unlock()
		g.Changed.Notify()
		if len(seeds) == 0 || slices.ContainsFunc(seeds, func(s seed) bool { return s.answered }) {
			lastAnswer = time.Now()
			complained = false
		} else if !complained && time.Since(lastAnswer) > complainAfter {
			g.config.Log.Warn("nobody answers at --join: they are down, out of reach, or have another --cluster-secret", "join", g.config.Seeds)
			complained = true
		}
		if !wait.For(ctx, pause) {
			return
		}
	}
}

// joinAll dials the addresses that are due, and updates their backoffs. It returns the seeds.
func (g *Gossip) joinAll(ctx context.Context, backoffs map[netip.AddrPort]backoff) []seed {
	seeds := g.resolve(ctx, g.config.Seeds)
	silent := g.silentAddresses(seeds, g.resolve(ctx, g.config.Known))
	maps.DeleteFunc(backoffs, func(address netip.AddrPort, _ backoff) bool {
		_, stillSilent := silent[address]
		return !stillSilent
	})

	now := time.Now()
	var due []netip.AddrPort
	for address, needed := range silent {
		if backoffs[address].due(now, needed) {
			due = append(due, address)
		}
	}
	answered := make([]bool, len(due))
	_ = wait.FanOut(ctx, len(due), len(due), func(_ context.Context, i int) error {
		joined, _ := g.list.Join([]string{due[i].String()}) // the count says enough
		answered[i] = joined > 0
		return nil
	})
	for i, address := range due {
		backoffs[address] = backoffs[address].after(now, answered[i])
	}

	for i, s := range seeds {
		_, wasSilent := silent[s.address]
		seeds[i].answered = s.address.IsValid() && (!wasSilent || backoffs[s.address].answered)
	}
	return seeds
}

// silentAddresses returns the addresses at which nobody is known to be alive, and whether each is needed.
func (g *Gossip) silentAddresses(seeds, known []seed) map[netip.AddrPort]bool {
	g.mu.RLock()
	defer g.mu.RUnlock()
	silent := map[netip.AddrPort]bool{}
	add := func(address netip.AddrPort, needed bool) {
		if _, alive := g.aliveAt(address); !alive && address.IsValid() {
			silent[address] = silent[address] || needed
		}
	}
	searching := g.searching()
	for _, s := range seeds {
		add(s.address, searching)
	}
	if searching {
		for _, s := range known {
			add(s.address, true)
		}
	}
	for _, p := range g.members {
		if !g.foreign(p.Card) {
			add(p.Address, true)
		}
	}
	return silent
}

// searching reports whether a member may be at an address that gossip has not named. The caller holds mu.
func (g *Gossip) searching() bool {
	unheard := func(member string) bool { return g.members[member].Member == "" }
	if g.listed == nil || slices.ContainsFunc(g.listed, unheard) {
		return true
	}
	others := slices.DeleteFunc(slices.Clone(g.listed), func(member string) bool { return member == g.card.Member })
	return len(others) > 0 && !slices.ContainsFunc(others, func(member string) bool { return g.members[member].Alive })
}
