package node

import (
	"context"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/catalog/placement"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/node/reshape"
)

const (
	planInterval = 250 * time.Millisecond
	// balanceInterval is how often the leads of groups are evened out among the nodes.
	balanceInterval = 5 * time.Second
)

// A catalogLeader plans for the whole cluster: it begins replica moves, proposes merges, and evens out
// the leads. The leaders of the groups concerned carry that out. It also raises the cluster's format.
type catalogLeader struct {
	leader
	machine *catalog.Machine
	// deadAfter is how long a node may be down before its replicas are replaced.
	deadAfter time.Duration
	links     *linkWatcher
}

func (l *catalogLeader) run(ctx context.Context) {
	var beside sync.WaitGroup
	defer beside.Wait()
	beside.Go(func() { l.moveOwnReplicas(ctx) })
	beside.Go(func() { l.proposeMerges(ctx) })
	beside.Go(func() { l.raiseFormat(ctx) })
	l.planMoves(ctx)
}

func (l *catalogLeader) moveOwnReplicas(ctx context.Context) {
	next := func(a *reshape.Attempt) reshape.Step {
		g := l.observeGroup(a.Catalog)
		return g.NextInMove(a)
	}
	perform := func(a *reshape.Attempt, step reshape.Step) error { return l.perform(ctx, a, step) }
	rounds := loop{catalogChanged: &l.cluster.Changed, interval: planInterval}
	rounds.run(ctx, func() (heldUp bool) {
		_, err := reshape.Run(l.cluster.View, next, perform)
		return err != nil
	})
}

func (l *catalogLeader) planMoves(ctx context.Context) {
	// A new leader does not know how long a node has been down, and starts counting afresh.
	p := planner{deadAfter: l.deadAfter, alive: l.cluster.Gossip.Alive, stalled: l.cluster.Gossip.Stalled, lastSeen: map[string]time.Time{}}
	balanced := time.Now()
	for wait.For(ctx, planInterval) {
		view := l.machine.View()
		nodes := p.survey(view, l.cluster.Gossip.Full(), time.Now())
		for _, cmd := range p.decideIfChanged(view, nodes) {
			if err := l.cluster.Edit(ctx, cmd); err != nil && ctx.Err() == nil {
				l.log.Info("the planner is held up", "reason", err)
			}
		}
		if time.Since(balanced) > balanceInterval {
			l.balanceLeads(ctx, nodes, view.Groups())
			balanced = time.Now()
		}
	}
}

func (l *catalogLeader) balanceLeads(ctx context.Context, nodes []placement.Node, groups []placement.Group) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	led := map[string][]uint64{}
	for _, n := range nodes {
		if !n.Alive || n.Leaving || n.Full || l.links.behind(n.Member) {
			continue
		}
		if report, err := protocol.Report.Call(ctx, l.cluster.Pool, n.Member, &rpc.None{}); err == nil && !report.Abstains {
			led[n.Member] = report.Led
		}
	}
	// The catalog, which is first, keeps its leader: a new one would forget how long nodes have been dead.
	transfers := placement.Leaders(groups[1:], led)
	_ = wait.FanOut(ctx, len(transfers), len(transfers), func(ctx context.Context, i int) error {
		t := transfers[i]
		_, _ = protocol.HandOver.Call(ctx, l.cluster.Pool, t.From, &protocol.HandOverRequest{Group: t.Group, To: t.To})
		return nil // the next round sees what came of it
	})
}
