package node

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

// Raft keeps a leader for as long as it can call a majority of its own group. But others must be able to call
// it too: routers, and the leaders of ranges on any node. A leader behind a firewall that lets only its own
// connections through, or on one side of a partial partition, would keep its groups and serve nobody.
//
// So each node calls every other twice a second. Two nodes are linked while each one's calls arrive, and the
// answer tells with whom the callee is linked. A node passes its leads to voters that are linked with more of
// the other nodes than it is.
//
// A node that is down is linked with nobody, so it moves no lead. Nor can leads go round in circles, since each
// step is to a node with more links. All this only chooses among leaders that Raft allows, and has no bearing on safety.
const (
	linkInterval = 500 * time.Millisecond
	// linkSilence is how long a link may go without a call in either direction.
	linkSilence = 1250 * time.Millisecond
	// worseRounds is for how many rounds in a row a peer must be better linked. Nodes learn of a death or a
	// return up to a round apart, and that must not count.
	worseRounds = 3
	// yieldTimeout bounds one try at passing on the leads.
	yieldTimeout = time.Second
)

// A contact is what a node knows of one peer.
type contact struct {
	// answered is when the peer last answered a call, and called when it last made one.
	answered, called time.Time
	// linked has when the peer was last linked with each other member. It is empty for an older release.
	linked map[string]time.Time
	// ahead counts the rounds in a row in which the peer was better linked than this node.
	ahead int
}

// silence returns for how long the link has not worked both ways.
func (c *contact) silence(now time.Time) time.Duration {
	return max(now.Sub(c.answered), now.Sub(c.called))
}

// contacts has all other members. It does no I/O.
type contacts map[string]*contact

// advantage returns with how many more of the other nodes a peer is linked than this node is. It is 0 if the peer does not tell.
func (all contacts) advantage(peer string, now time.Time) (more int) {
	p := all[peer]
	if p == nil || now.Sub(p.answered) > linkSilence {
		return 0
	}
	for member, c := range all {
		linked, known := p.linked[member]
		theirs, ours := now.Sub(linked) <= linkSilence, c.silence(now) <= linkSilence
		switch {
		case known && theirs && !ours:
			more++
		case known && ours && !theirs:
			more--
		}
	}
	return more
}

// round returns the peers that should lead in this node's place. It is to be called every linkInterval.
func (all contacts) round(now time.Time) (better []string) {
	for member, c := range all {
		c.ahead++
		if all.advantage(member, now) <= 0 {
			c.ahead = 0
		}
		if c.ahead >= worseRounds {
			better = append(better, member)
		}
	}
	return better
}

// A linkWatcher keeps a node's contacts, and passes on its leads when they say so.
type linkWatcher struct {
	member  string
	host    *consensus.Host
	cluster *cluster.Client
	log     *slog.Logger

	mu       sync.Mutex
	contacts contacts
}

func (w *linkWatcher) run(ctx context.Context) {
	var calls sync.WaitGroup
	defer calls.Wait()
	yielding := false
	for wait.For(ctx, linkInterval) {
		peers, better := w.round()
		for _, peer := range peers {
			calls.Go(func() { w.call(ctx, peer) })
		}
		if len(better) > 0 {
			calls.Go(func() { w.yield(ctx, better) })
		}
		if yielding != (len(better) > 0) {
			yielding = !yielding
			w.log.Warn("the node's links to the others have changed", "gives_up_leads", yielding, "better_linked", better)
		}
	}
}

// round brings the contacts in step with the catalog. It returns all peers, and those that should lead.
func (w *linkWatcher) round() (peers, better []string) {
	now := time.Now()
	members := w.cluster.View().Members()
	w.mu.Lock()
	defer w.mu.Unlock()
	current := contacts{}
	for _, n := range members {
		if known := w.contacts[n.Member]; known != nil {
			current[n.Member] = known
		} else if n.Member != w.member {
			current[n.Member] = &contact{answered: now, called: now}
		}
	}
	w.contacts = current
	return slices.Collect(maps.Keys(current)), current.round(now)
}

func (w *linkWatcher) call(ctx context.Context, peer string) {
	ctx, cancel := context.WithTimeout(ctx, linkSilence)
	defer cancel()
	reply, err := protocol.Links.Call(ctx, w.cluster.Pool, peer, &protocol.LinksRequest{From: w.member})
	now := time.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	switch c := w.contacts[peer]; {
	case c == nil:
	case err == nil:
		c.answered = now
		c.linked = map[string]time.Time{}
		for member, silence := range reply.Silences {
			c.linked[member] = now.Add(-silence)
		}
	case fault.CodeOf(err) == fault.Internal: // its release does not know the call, and makes none
		c.answered, c.called, c.linked = now, now, nil
	}
}

func (w *linkWatcher) serveLinks(_ context.Context, req *protocol.LinksRequest) (*protocol.LinksReply, error) {
	now := time.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	if c := w.contacts[req.From]; c != nil {
		c.called = now
	}
	reply := &protocol.LinksReply{Silences: map[string]time.Duration{}}
	for member, c := range w.contacts {
		reply.Silences[member] = c.silence(now)
	}
	return reply, nil
}

// yield passes on each group that has a voter among the better peers.
func (w *linkWatcher) yield(ctx context.Context, better []string) {
	ctx, cancel := context.WithTimeout(ctx, yieldTimeout)
	defer cancel()
	able := working(w.cluster.Gossip)
	led := slices.DeleteFunc(w.host.Groups(), func(g *consensus.Group) bool { return g.Leader() != w.member })
	_ = wait.FanOut(ctx, len(led), len(led), func(ctx context.Context, i int) error {
		led[i].HandOver(ctx, func(member string) bool { return slices.Contains(better, member) && able(member) })
		return nil // the next round tries again
	})
}

// behind reports whether a peer is linked with fewer nodes than this one, and so would pass back a lead.
func (w *linkWatcher) behind(peer string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.contacts.advantage(peer, time.Now()) < 0
}
