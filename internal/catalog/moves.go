package catalog

import (
	"slices"

	"github.com/orthant-db/orthant/internal/catalog/placement"
	"github.com/orthant-db/orthant/partition"
)

// A Move is a change of one group's replicas that is under way. The group's leader carries it out,
// as internal/node/reshape/move.go describes.
type Move struct {
	Group  uint64 `msgpack:"group"`
	Add    string `msgpack:"add"`
	Remove string `msgpack:"remove"`
	// Generation is the catalog's version when the move began, and that of the added replica's seat.
	Generation uint64 `msgpack:"generation"`
	// Abandoned says to go back, unless the old replica is gone already.
	Abandoned bool `msgpack:"abandoned,omitempty"`
}

// An Ending is a move that is over, with the members that then vote.
type Ending struct {
	Move     Move     `msgpack:"move"`
	Replicas []string `msgpack:"replicas"`
}

// Move returns a group's move, or nil.
func (v *View) Move(group uint64) *Move {
	if i := slices.IndexFunc(v.Moves, func(m Move) bool { return m.Group == group }); i >= 0 {
		return &v.Moves[i]
	}
	return nil
}

// Groups lists every group of the cluster, the catalog's first.
func (v *View) Groups() []placement.Group {
	var groups []placement.Group
	add := func(id uint64, replicas []string, want int) {
		g := placement.Group{ID: id, Replicas: replicas, Want: want}
		if m := v.Move(id); m != nil {
			g.Moving = &placement.Move{Group: id, Add: m.Add, Remove: m.Remove}
		}
		groups = append(groups, g)
	}
	// Two voters are less available than one, so the catalog grows only when it can have three.
	want := 1
	if len(v.Staying()) >= defaultReplicas {
		want = defaultReplicas
	}
	add(uint64(Group), v.Voters, want)
	for _, c := range v.Collections() {
		for _, r := range c.Ranges {
			add(r.ID, r.Replicas, c.Definition.Replicas)
		}
		for s := range c.Shards.All() {
			add(s.ID, s.Replicas, c.Definition.Replicas)
		}
	}
	return groups
}

// begin starts the moves that still make sense: they were planned on an earlier view.
func (v *View) begin(u *Update, moves []Move) *Update {
	idle := map[uint64][]string{}
	for _, g := range v.Groups() {
		if g.Moving == nil {
			idle[g.ID] = g.Replicas
		}
	}
	u.Moves = slices.Clone(v.Moves)
	for _, m := range moves {
		replicas := idle[m.Group]
		welcome := m.Add == "" || !slices.Contains(replicas, m.Add) && v.Node(m.Add).State == Staying
		if replicas != nil && welcome && (m.Remove == "" || slices.Contains(replicas, m.Remove)) {
			m.Generation = u.Version
			u.Moves = append(u.Moves, m)
			delete(idle, m.Group)
		}
	}
	return u
}

func (v *View) abandon(u *Update, move Move) *Update {
	u.Moves = slices.Clone(v.Moves)
	for i, m := range u.Moves {
		u.Moves[i].Abandoned = m.Abandoned || m.Group == move.Group && m.Generation == move.Generation
	}
	return u
}

// end takes a move off the list, and gives its group the replicas that now vote.
func (v *View) end(u *Update, e *Ending) *Update {
	id := e.Move.Group
	// If the move has been abandoned since, its leader may have taken it back, and these replicas are out of date.
	if m := v.Move(id); m == nil || *m != e.Move {
		return nil
	}
	u.dropMoves(func(group uint64) bool { return group == id })
	if id == uint64(Group) {
		u.Voters = e.Replicas
		return u
	}
	for _, c := range v.byID {
		if i := slices.IndexFunc(c.Ranges, func(r Range) bool { return r.ID == id }); i >= 0 {
			header := c.withMoved(id)
			header.Ranges = slices.Clone(c.Ranges)
			header.Ranges[i].Replicas = e.Replicas
			return u.change(header, nil)
		}
		for s := range c.Shards.All() {
			if s.ID != id {
				continue
			}
			header := c.Header
			if s.Epoch == 0 { // only the first shard is ever seeded from the catalog
				header = c.withMoved(id)
			}
			moved := *s
			moved.Replicas = e.Replicas
			return u.change(header, []partition.Shard{moved})
		}
	}
	return u
}

// withMoved returns the header with a group listed in Moved.
func (h Header) withMoved(group uint64) Header {
	if !slices.Contains(h.Moved, group) {
		h.Moved = append(slices.Clone(h.Moved), group)
	}
	return h
}

func (u *Update) dropMoves(of func(group uint64) bool) {
	u.Moves = slices.DeleteFunc(slices.Clone(u.Moves), func(m Move) bool { return of(m.Group) })
}

// has reports whether a group is one of the collection's.
func (c *Collection) has(group uint64) bool {
	for s := range c.Shards.All() {
		if s.ID == group {
			return true
		}
	}
	return slices.ContainsFunc(c.Ranges, func(r Range) bool { return r.ID == group })
}
