package gossip

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/base/wire"
)

const (
	// leaveTimeout bounds each of the two steps of leaving: the farewell, and memberlist's own broadcast.
	leaveTimeout = 300 * time.Millisecond
	// unlistedGrace is how long a dead node that the catalog has never listed is remembered. It may
	// have registered after the copy of the catalog was made.
	unlistedGrace = time.Minute

	farewellVersion = 1
)

// A farewell says that a node is stopping in good order, which memberlist's events do not tell from a
// death. Older releases ignore it.
type farewell struct {
	Member string `msgpack:"member"`
	Boot   uint64 `msgpack:"boot"`
}

// sayFarewell tells each living process directly. A change of the card would be overtaken by the
// news that the node has gone, which replaces it in memberlist's queue.
func (g *Gossip) sayFarewell() {
	card := g.config.Card
	if card.Member == "" {
		return // nobody keeps track of routers
	}
	var others []*memberlist.Node
	g.mu.RLock()
	for name, p := range g.alive {
		if p.Member != card.Member {
			others = append(others, &memberlist.Node{Name: name, Addr: p.Address.Addr().AsSlice(), Port: p.Address.Port()})
		}
	}
	g.mu.RUnlock()

	message := wire.Seal(farewellVersion, &farewell{Member: card.Member, Boot: card.Boot})
	ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout)
	defer cancel()
	_ = wait.FanOut(ctx, len(others), len(others), func(ctx context.Context, i int) error {
		wait.Detached(ctx, func() {
			_ = g.list.SendReliable(others[i], message) // one that misses it logs a death
		})
		return nil
	})
}

// NotifyMsg takes a farewell, which may come before or after the news that its node has gone.
func (d delegate) NotifyMsg(message []byte) {
	f, err := wire.Unseal[farewell]("a farewell", farewellVersion, message)
	if err != nil {
		return // it is of a later release
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if p, known := d.members[f.Member]; known && p.Boot == f.Boot {
		p.Left = true
		d.members[f.Member] = p
	}
}

// Retain takes the catalog's members and the nodes that it has removed. It forgets the dead nodes that are
// not members, so that nothing dials them again, and returns them. One that comes back is simply new.
func (g *Gossip) Retain(members, removed []string, now time.Time) (forgotten []string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.listed = members
	for member, p := range g.members {
		if p.Alive || slices.Contains(members, member) {
			continue
		}
		if slices.Contains(removed, member) || now.Sub(p.changed) > unlistedGrace {
			delete(g.members, member)
			forgotten = append(forgotten, member)
		}
	}
	return forgotten
}
