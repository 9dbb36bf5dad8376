package placement

import (
	"cmp"
	"slices"
)

// A Group is a Raft group as the planner sees it.
type Group struct {
	ID       uint64
	Replicas []string
	// Want is how many replicas it should have.
	Want int
	// Moving is its move under way, if any.
	Moving *Move
}

// A Move adds a replica to a group, and then removes one. Either may be empty.
type Move struct {
	Group       uint64
	Add, Remove string
}

// MaxIncoming is how many replicas one node may be receiving at once.
const MaxIncoming = 6

type planner struct {
	nodes    map[string]*Node // with loads as they will be once the moves are done
	homes    []*Node          // those that may take replicas
	incoming map[string]int
	moves    []Move
	wanting  bool // some move is called for
	dry      bool // none is started
}

// Plan returns the moves to start now: first those that restore a group, then those that even out
// zones and loads. It moves one replica of a group at a time, adds before it removes, and touches no
// group that lacks a living majority. Each move of the second kind makes the spread strictly better,
// so planning comes to an end.
func Plan(nodes []Node, groups []Group) []Move {
	p := &planner{nodes: map[string]*Node{}, incoming: map[string]int{}}
	for _, n := range nodes {
		n.Load = 0
		p.nodes[n.Member] = &n
		if n.Alive && !n.Leaving && !n.Full {
			p.homes = append(p.homes, &n)
		}
	}
	var idle, moving []Group
	for _, g := range groups {
		for _, m := range g.Replicas {
			p.node(m).Load++
		}
		if g.Moving != nil {
			p.count(*g.Moving)
			g.Replicas = after(g.Replicas, *g.Moving)
			p.wanting = p.wanting || p.unfinished(g)
			moving = append(moving, g)
		} else {
			idle = append(idle, g)
		}
	}
	// Each stage waits for the one before, whose moves would undo its work.
	idle = slices.DeleteFunc(idle, p.restore)
	if p.wanting {
		return p.moves
	}
	idle = slices.DeleteFunc(idle, p.spread)
	if p.wanting {
		return p.moves
	}
	p.balance(append(idle, moving...))
	return p.moves
}

// after returns a group's replicas once a move has ended.
func after(replicas []string, m Move) []string {
	return slices.DeleteFunc(append(slices.Clone(replicas), m.Add), func(r string) bool { return r == m.Remove || r == "" })
}

// unfinished reports whether a group will need another move after the one under way.
func (p *planner) unfinished(g Group) bool {
	trial := planner{nodes: p.nodes, homes: p.homes, dry: true}
	if !trial.restore(g) {
		trial.spread(g)
	}
	return trial.wanting
}

// node returns a member, which is leaving if the cluster no longer lists it.
func (p *planner) node(member string) *Node {
	if p.nodes[member] == nil {
		p.nodes[member] = &Node{Member: member, Leaving: true}
	}
	return p.nodes[member]
}

func (p *planner) count(m Move) {
	if m.Add != "" {
		p.node(m.Add).Load++
		p.incoming[m.Add]++
	}
	if m.Remove != "" {
		p.node(m.Remove).Load--
	}
}

// start adds a move unless its destination is busy. The group then waits, rather than going to a
// worse place from which it would have to move again.
func (p *planner) start(m Move) bool {
	p.wanting = true
	if p.dry || m.Add != "" && p.incoming[m.Add] >= MaxIncoming {
		return false
	}
	p.count(m)
	p.moves = append(p.moves, m)
	return true
}

// sharing counts the replicas in a node's zone, but for one member's.
func (p *planner) sharing(g Group, n *Node, except string) (count int) {
	for _, m := range g.Replicas {
		if m != except && p.node(m).Zone == n.Zone {
			count++
		}
	}
	return count
}

// home returns the best place for a replica that replaces the member's, or nil.
func (p *planner) home(g Group, replaced string) (best *Node) {
	for _, n := range p.homes {
		if !slices.Contains(g.Replicas, n.Member) &&
			(best == nil || cmp.Or(p.sharing(g, n, replaced)-p.sharing(g, best, replaced), n.Load-best.Load) < 0) {
			best = n
		}
	}
	return best
}

// restore mends a group that has a leaving replica or too few. It reports whether the group is
// unwell in any way, and so not to be moved for balance.
func (p *planner) restore(g Group) bool {
	alive, leaving := 0, ""
	for _, m := range g.Replicas {
		n := p.node(m)
		if n.Alive {
			alive++
		}
		if n.Leaving && (leaving == "" || !n.Alive) {
			leaving = m
		}
	}
	if leaving == "" && len(g.Replicas) >= g.Want {
		return alive < len(g.Replicas)
	}
	if 2*alive <= len(g.Replicas) {
		return true
	}
	if to := p.home(g, leaving); to != nil {
		p.start(Move{g.ID, to.Member, leaving})
	} else if leaving != "" && len(g.Replicas) > g.Want && (alive == len(g.Replicas) || !p.node(leaving).Alive) {
		p.start(Move{Group: g.ID, Remove: leaving})
	}
	return true
}

// spread moves a replica out of a zone that has more of the group's than another, and reports whether it should.
func (p *planner) spread(g Group) bool {
	from := p.node(slices.MaxFunc(g.Replicas, func(a, b string) int {
		x, y := p.node(a), p.node(b)
		return cmp.Or(p.sharing(g, x, "")-p.sharing(g, y, ""), x.Load-y.Load)
	}))
	crowd := p.sharing(g, from, from.Member)
	if crowd == 0 {
		return false
	}
	to := p.home(g, from.Member)
	if to == nil || p.sharing(g, to, from.Member) >= crowd {
		return false
	}
	p.start(Move{g.ID, to.Member, from.Member})
	return true
}

// balance fills the emptiest nodes from the fullest, where that costs no spread over zones.
func (p *planner) balance(groups []Group) {
	held := map[string][]*Group{}
	for i := range groups {
		for _, m := range groups[i].Replicas {
			held[m] = append(held[m], &groups[i])
		}
	}
	for p.shift(held) {
	}
}

// shift starts one move from a full node to an empty one, and reports whether it has.
func (p *planner) shift(held map[string][]*Group) bool {
	slices.SortFunc(p.homes, func(a, b *Node) int { return cmp.Or(a.Load-b.Load, cmp.Compare(a.Member, b.Member)) })
	for _, to := range p.homes {
		for _, from := range slices.Backward(p.homes) {
			if from.Load-to.Load < 2 {
				break
			}
			busy := false
			for _, g := range held[from.Member] {
				fits := slices.Contains(g.Replicas, from.Member) && !slices.Contains(g.Replicas, to.Member) &&
					p.sharing(*g, to, from.Member) <= p.sharing(*g, from, from.Member)
				busy = busy || fits
				if fits && g.Moving == nil {
					g.Moving = &Move{g.ID, to.Member, from.Member}
					g.Replicas = after(g.Replicas, *g.Moving)
					return p.start(*g.Moving)
				}
			}
			if busy {
				return false // to take from an emptier node instead would leave that one to be refilled
			}
		}
	}
	return false
}
