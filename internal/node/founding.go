package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/bootstrap"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/node/datadir"
)

// A founder brings the node into a cluster, by founding one with other fresh nodes or by meeting one.
// Afterwards it keeps on disk what the next start must know of that cluster.
type founder struct {
	member string
	zone   string
	// expect is how many nodes must meet before this one founds a cluster. With 0 it only joins.
	expect  int
	data    *datadir.Dir
	host    *consensus.Host
	cluster *cluster.Client
	log     *slog.Logger

	// round is the highest round of the founding that this node has seen.
	round uint64
	// obstacle is why the node is in no cluster yet.
	obstacle atomic.Pointer[error]
}

func (f *founder) serveFound(_ context.Context, req *bootstrap.Request) (*bootstrap.State, error) {
	quorumOK := slices.Contains(req.Quorum, f.member) && len(req.Quorum) >= f.expect && f.cluster.Gossip.SeedsAmong(req.Quorum)
	state, err := f.data.AnswerFounding(*req, quorumOK)
	return &state, err
}

// enterCluster returns nil once the node belongs to a cluster, and an error only if ctx ends first.
// The pauses between tries are partly random, so one of several proposers wins.
func (f *founder) enterCluster(ctx context.Context) error {
	warned := time.Now()
	return wait.Retry(ctx, wait.Forever, wait.AnyError, func() error {
		err := f.tryToEnter(ctx)
		if err == nil {
			f.obstacle.Store(nil)
			return nil
		}
		f.obstacle.Store(&err)
		if time.Since(warned) > 5*time.Second {
			f.log.Warn("not in a cluster yet", "reason", err)
			warned = time.Now()
		}
		return err
	})
}

func (f *founder) tryToEnter(ctx context.Context) error {
	if !f.data.Identity().Founding.Decided {
		if err := f.decide(ctx); err != nil {
			return err
		}
	}
	plan := f.data.Identity().Founding.Plan
	if slices.Contains(plan.Founders, f.member) {
		if err := f.host.Create(catalog.Group, catalog.Seed(plan.Founders)); err != nil {
			return fmt.Errorf("creating the catalog's replica: %w", err)
		}
	}
	f.cluster.Gossip.Belong(plan.Cluster)
	f.log.Info("in a cluster", "cluster", plan.Cluster, "member", f.member)
	return nil
}

// decide makes one try at learning or choosing which cluster the node is in, and stores the answer.
func (f *founder) decide(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	ask := func(member string, r bootstrap.Request) (bootstrap.State, error) {
		state, err := protocol.Found.Call(ctx, f.cluster.Pool, member, &r)
		if err != nil {
			return bootstrap.State{}, err
		}
		return *state, nil
	}
	var fresh, inCluster []string
	for _, p := range f.cluster.Gossip.Nodes() {
		if p.Cluster != "" {
			inCluster = append(inCluster, p.Member)
		} else if p.Alive {
			fresh = append(fresh, p.Member)
		}
	}

	f.round = max(f.round, f.data.Identity().Founding.Promised.Round) + 1
	var plan *bootstrap.Plan
	var toTell []string
	switch {
	case len(inCluster) > 0:
		state, err := ask(inCluster[rand.IntN(len(inCluster))], bootstrap.Request{})
		if err != nil {
			return err
		}
		plan = state.Plan
	case f.expect == 0:
		return errors.New("no cluster answers at --join; to found one, set --bootstrap-expect")
	case len(fresh) < f.expect:
		return fmt.Errorf("%d of the %d nodes of --bootstrap-expect have met", len(fresh), f.expect)
	default:
		plan, f.round = bootstrap.Propose(bootstrap.Ballot{Round: f.round, By: f.member}, fresh, ask)
		toTell = fresh
	}
	if plan == nil {
		return errors.New("the nodes have not agreed: each must reach most of its --join addresses, and see its --bootstrap-expect met")
	}
	decided := bootstrap.Request{Plan: plan, Decided: true}
	for _, member := range toTell {
		_, _ = ask(member, decided) // one that misses this learns it through gossip
	}
	_, err := f.serveFound(ctx, &decided)
	return err
}

var errUnregistered = errors.New("waiting for the catalog")

// registered reports whether the catalog lists the node, in its present zone.
func (f *founder) registered() bool {
	entry := f.cluster.View().Node(f.member)
	return entry.Member != "" && entry.Zone == f.zone
}

// checkFormat returns an error if the cluster's format is newer than this release reads.
func (f *founder) checkFormat() error {
	return f.cluster.View().Admits(f.member, catalog.NewestFormat)
}

// register returns once the node is registered or can never be, or ctx ends.
func (f *founder) register(ctx context.Context) {
	entry := &catalog.Node{Member: f.member, Zone: f.zone}
	_ = wait.Retry(ctx, wait.Forever, wait.AnyError, func() error {
		if err := f.checkFormat(); err != nil {
			f.log.Error("this node cannot join the cluster", "reason", err)
			return nil
		}
		if !f.registered() && f.cluster.View().Version > 0 {
			_ = f.cluster.Edit(ctx, catalog.Command{Register: entry, Reads: catalog.NewestFormat}) // the view shows what came of it
		}
		if !f.registered() {
			return errUnregistered
		}
		return nil
	})
}

// rememberVoters keeps up with the catalog's voters, which a start that finds damage cannot ask for.
func (f *founder) rememberVoters(ctx context.Context) {
	rounds := loop{catalogChanged: &f.cluster.Changed, interval: time.Second}
	rounds.run(ctx, func() (heldUp bool) {
		voters := f.cluster.View().Voters
		if len(voters) == 0 { // the node has no view yet
			return false
		}
		err := f.data.NoteVoters(voters)
		if err != nil {
			f.log.Warn("could not store the catalog's voters", "error", err)
		}
		return err != nil
	})
}

// rememberPeers keeps up with the other nodes' addresses, so that a restart does not depend on --join.
// A node that has been removed drops out of them once gossip has forgotten it.
func (f *founder) rememberPeers(ctx context.Context) {
	failing := false
	for wait.For(ctx, time.Second) {
		var peers []string
		for _, p := range f.cluster.Gossip.Nodes() {
			if p.Member != f.member {
				peers = append(peers, p.Address.String())
			}
		}
		onlyMember := f.cluster.Synced() && len(f.cluster.View().Members()) == 1
		if len(peers) == 0 && !onlyMember {
			continue // the others have yet to be found
		}
		slices.Sort(peers)
		err := f.data.NotePeers(slices.Compact(peers))
		if err != nil && !failing {
			f.log.Warn("could not store the peers' addresses", "error", err)
		}
		failing = err != nil
	}
}
