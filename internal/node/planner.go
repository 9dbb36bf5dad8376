package node

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/catalog/placement"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

const (
	planInterval   = 250 * time.Millisecond
	leaderInterval = 5 * time.Second
)

// A planner runs on the catalog's leader. A new leader starts the clocks of dead nodes afresh.
type planner struct {
	*Node
	downSince map[string]time.Time
}

func (n *Node) leadCatalog(ctx context.Context, m *catalog.Machine) {
	p := planner{n, map[string]time.Time{}}
	for balanced := time.Now(); wait.For(ctx, planInterval); {
		view := m.View()
		nodes, groups := p.survey(view), view.Groups()
		if staying := slices.DeleteFunc(slices.Clone(nodes), func(n placement.Node) bool { return n.Leaving }); len(staying) < groups[0].Want {
			groups[0].Want = 1 // the view counts nodes that have been given up for dead
		}
		for _, cmd := range p.decide(view, nodes, groups) {
			if err := n.cluster.Edit(ctx, cmd); err != nil && ctx.Err() == nil {
				n.config.Log.Info("the planner is held up", "reason", err)
			}
		}
		if time.Since(balanced) > leaderInterval {
			p.balanceLeaders(ctx, nodes, groups)
			balanced = time.Now()
		}
	}
}

func (p planner) survey(view *catalog.View) []placement.Node {
	var nodes []placement.Node
	full := p.config.Gossip.Full()
	for _, n := range view.Nodes {
		alive := p.config.Gossip.Alive(n.Member)
		if alive || p.downSince[n.Member].IsZero() {
			p.downSince[n.Member] = time.Now()
		}
		leaving := n.State != catalog.Staying || time.Since(p.downSince[n.Member]) > p.config.DeadAfter
		nodes = append(nodes, placement.Node{Member: n.Member, Zone: n.Zone, Alive: alive, Leaving: leaving, Full: slices.Contains(full, n.Member)})
	}
	return nodes
}

func (p planner) decide(view *catalog.View, nodes []placement.Node, groups []placement.Group) []catalog.Command {
	var commands []catalog.Command
	loads, alive := view.Loads(), p.config.Gossip.Alive
	for _, m := range view.Moves {
		if m.Add != "" && !m.Abandoned && !alive(m.Add) {
			commands = append(commands, catalog.Command{Abandon: &m})
		}
	}
	for i, n := range view.Nodes {
		// A later member of the same name is this node with a new disk, so waiting for it is pointless.
		reborn := slices.ContainsFunc(view.Nodes[i+1:], func(o catalog.Node) bool {
			return catalog.NameOf(o.Member) == catalog.NameOf(n.Member) && alive(o.Member)
		})
		if n.State == catalog.Staying && reborn && !nodes[i].Alive && view.CanSpare(n.Member, alive) == nil {
			commands = append(commands, catalog.Command{Drain: n.Member})
		} else if n.State == catalog.Draining && loads[n.Member] == 0 {
			commands = append(commands, catalog.Command{Retire: n.Member})
		}
	}
	var moves []catalog.Move
	for _, m := range placement.Plan(nodes, groups) {
		moves = append(moves, catalog.Move{Group: m.Group, Add: m.Add, Remove: m.Remove})
	}
	if moves != nil {
		commands = append(commands, catalog.Command{Begin: moves})
	}
	return commands
}

func (p planner) balanceLeaders(ctx context.Context, nodes []placement.Node, groups []placement.Group) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	led := map[string][]uint64{}
	for _, n := range nodes {
		if !n.Alive || n.Leaving || n.Full {
			continue
		}
		if report, err := protocol.Report.Call(ctx, p.cluster.Pool, n.Member, &rpc.None{}); err == nil {
			led[n.Member] = report.Led
		}
	}
	var yielding sync.WaitGroup
	// The catalog stays, since a new leader would forget how long nodes have been dead.
	for _, t := range placement.Leaders(groups[1:], led) {
		yielding.Go(func() {
			_, _ = protocol.HandOver.Call(ctx, p.cluster.Pool, t.From, &protocol.HandOverRequest{Group: t.Group, To: t.To}) // the next round sees what came of it
		})
	}
	yielding.Wait()
}
