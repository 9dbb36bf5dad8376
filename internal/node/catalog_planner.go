package node

import (
	"slices"
	"time"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/catalog/placement"
)

// A planner turns the catalog and the health of the nodes into commands for the catalog. It does no I/O.
type planner struct {
	deadAfter time.Duration
	alive     func(member string) bool
	stalled   func(member string) bool
	// lastSeen is when each member was last alive and could write, or else when the planner first looked at it.
	lastSeen map[string]time.Time
	// contentView and contentNodes are the last for which there was nothing to do.
	contentView  *catalog.View
	contentNodes []placement.Node
}

// survey returns the catalog's nodes, in its order, as candidates for replicas. full lists those that
// are short of disk. A node with a stalled disk takes no replicas or leads, and after deadAfter it loses
// its replicas like a dead one.
func (p *planner) survey(view *catalog.View, full []string, now time.Time) []placement.Node {
	var nodes []placement.Node
	for _, n := range view.Nodes {
		alive := p.alive(n.Member)
		stalled := p.stalled(n.Member)
		if alive && !stalled || p.lastSeen[n.Member].IsZero() {
			p.lastSeen[n.Member] = now
		}
		nodes = append(nodes, placement.Node{
			Member:  n.Member,
			Zone:    n.Zone,
			Alive:   alive,
			Leaving: n.State != catalog.Staying || now.Sub(p.lastSeen[n.Member]) > p.deadAfter,
			Full:    stalled || slices.Contains(full, n.Member),
		})
	}
	return nodes
}

// decideIfChanged is decide, but does not go through all groups again to find that there is still nothing to do.
func (p *planner) decideIfChanged(view *catalog.View, nodes []placement.Node) []catalog.Command {
	if view == p.contentView && len(view.Moves) == 0 && slices.Equal(nodes, p.contentNodes) {
		return nil
	}
	commands := p.decide(view, nodes)
	if len(commands) == 0 {
		p.contentView, p.contentNodes = view, slices.Clone(nodes)
	}
	return commands
}

// decide returns the commands to commit now, given the survey of the same view.
func (p *planner) decide(view *catalog.View, nodes []placement.Node) []catalog.Command {
	var commands []catalog.Command
	for _, m := range view.Moves {
		if m.Add != "" && !m.Abandoned && (!p.alive(m.Add) || p.stalled(m.Add)) {
			commands = append(commands, catalog.Command{Abandon: &m})
		}
	}
	loads := view.Loads()
	for i, n := range view.Nodes {
		// A later member of the same name is this node with a new disk, so waiting for it is pointless.
		superseded := slices.ContainsFunc(view.Nodes[i+1:], func(later catalog.Node) bool {
			return catalog.NameOf(later.Member) == catalog.NameOf(n.Member) && p.alive(later.Member)
		})
		switch {
		case n.State == catalog.Staying && superseded && !nodes[i].Alive && view.CanSpare(n.Member, p.alive) == nil:
			commands = append(commands, catalog.Command{Drain: n.Member})
		case n.State == catalog.Draining && loads[n.Member] == 0:
			commands = append(commands, catalog.Command{Retire: n.Member})
		}
	}
	if moves := movesToBegin(view, nodes); moves != nil {
		commands = append(commands, catalog.Command{Begin: moves})
	}
	return commands
}

func movesToBegin(view *catalog.View, nodes []placement.Node) []catalog.Move {
	staying := 0
	for i, n := range nodes {
		// A node whose disk is stalled counts as staying here. If all were, the catalog would shrink for nothing.
		if !n.Leaving || n.Alive && view.Nodes[i].State == catalog.Staying {
			staying++
		}
	}
	groups := view.Groups()
	// The view counts nodes that have been given up for dead. With too few others, the catalog's own
	// group does better with one voter than with two.
	if own := &groups[0]; staying < own.Want {
		own.Want = 1
	}
	var moves []catalog.Move
	for _, m := range placement.Plan(nodes, groups) {
		moves = append(moves, catalog.Move{Group: m.Group, Add: m.Add, Remove: m.Remove})
	}
	return moves
}
