package node

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/bootstrap"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

func (n *Node) serveFound(_ context.Context, req *bootstrap.Request) (*bootstrap.State, error) {
	quorumOK := slices.Contains(req.Quorum, n.member) && len(req.Quorum) >= n.config.Expect && n.config.Gossip.SeedsAmong(req.Quorum)
	identity, err := n.config.Data.update(func(id *Identity) { id.Founding = id.Founding.Answer(*req, quorumOK) })
	return &identity.Founding, err
}

// found returns once the node belongs to a cluster, by founding one or by meeting one of its nodes.
// It reports false if the node stopped first.
func (n *Node) found(ctx context.Context) bool {
	complained := time.Now()
	for round := uint64(0); ; {
		state := n.config.Data.Identity().Founding
		var err error
		if !state.Decided {
			round, err = n.seekCluster(ctx, max(round, state.Promised.Round)+1)
		} else if err = n.enter(state.Plan); err == nil {
			n.unfounded.Store(nil)
			return true
		}
		if err == nil {
			continue
		}
		if n.unfounded.Store(&err); time.Since(complained) > 5*time.Second {
			n.config.Log.Warn("not in a cluster yet", "reason", err)
			complained = time.Now()
		}
		if !wait.For(ctx, 20*time.Millisecond+rand.N(100*time.Millisecond)) { // at random, so that one proposer wins
			return false
		}
	}
}

func (n *Node) enter(plan *bootstrap.Plan) error {
	if slices.Contains(plan.Founders, n.member) {
		if err := n.host.Create(catalog.Group, catalog.Seed(plan.Founders)); err != nil {
			return err
		}
	}
	n.config.Gossip.Belong(plan.Cluster)
	n.config.Log.Info("in a cluster", "cluster", plan.Cluster, "member", n.member)
	return nil
}

// seekCluster makes one attempt. It returns the highest round seen, and nil if the matter is decided.
func (n *Node) seekCluster(ctx context.Context, round uint64) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	ask := func(member string, r bootstrap.Request) (bootstrap.State, error) {
		state, err := protocol.Found.Call(ctx, n.cluster.Pool, member, &r)
		if err != nil {
			return bootstrap.State{}, err
		}
		return *state, nil
	}
	var fresh, settled []string
	for _, p := range n.config.Gossip.Nodes() {
		if p.Cluster != "" {
			settled = append(settled, p.Member)
		} else if p.Alive {
			fresh = append(fresh, p.Member)
		}
	}

	var plan *bootstrap.Plan
	switch {
	case len(settled) > 0:
		state, err := ask(settled[rand.IntN(len(settled))], bootstrap.Request{})
		if err != nil {
			return round, err
		}
		plan, fresh = state.Plan, nil
	case n.config.Expect == 0:
		return round, fmt.Errorf("no cluster answers at --join; to found one, set --bootstrap-expect")
	case len(fresh) < n.config.Expect:
		return round, fmt.Errorf("%d of the %d nodes of --bootstrap-expect have met", len(fresh), n.config.Expect)
	default:
		plan, round = bootstrap.Propose(bootstrap.Ballot{Round: round, By: n.member}, fresh, ask)
	}
	if plan == nil {
		return round, fmt.Errorf("the nodes have not agreed: each must reach most of its --join addresses, and see its --bootstrap-expect met")
	}
	decided := bootstrap.Request{Plan: plan, Decided: true}
	for _, member := range fresh {
		_, _ = ask(member, decided) // one that misses this learns it through gossip
	}
	_, err := n.serveFound(ctx, &decided)
	return round, err
}

func (n *Node) registered() bool {
	entry := n.cluster.View().Node(n.member)
	return entry.Member != "" && entry.Zone == n.config.Zone
}

func (n *Node) register(ctx context.Context) {
	var backoff wait.Backoff
	for !n.registered() && backoff.Pause(ctx) {
		if n.cluster.View().Version > 0 {
			_ = n.cluster.Edit(ctx, catalog.Command{Register: &catalog.Node{Member: n.member, Zone: n.config.Zone}}) // tried until it shows
		}
	}
}

// rememberVoters keeps up with the catalog's voters, which a start that finds damage cannot ask for.
func (n *Node) rememberVoters(ctx context.Context) {
	var noted []string
	for n.cluster.Changed.Until(ctx, func() bool { return !slices.Equal(n.cluster.View().Voters, noted) }) {
		voters := n.cluster.View().Voters
		if err := n.config.Data.noteVoters(voters); err == nil {
			noted = voters
		} else if n.config.Log.Warn("could not update "+identityFile, "error", err); !wait.For(ctx, time.Second) {
			return
		}
	}
}

func (n *Node) rememberPeers(ctx context.Context) {
	for wait.For(ctx, time.Second) {
		var peers []string
		for _, p := range n.config.Gossip.Nodes() {
			if p.Member != n.member {
				peers = append(peers, p.Address.String())
			}
		}
		if slices.Sort(peers); len(peers) > 0 {
			if _, err := n.config.Data.update(func(id *Identity) { id.Peers = peers }); err != nil {
				n.config.Log.Warn("could not store the peers' addresses", "error", err)
			}
		}
	}
}
