package catalog

import (
	"slices"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// A State says whether a node is to hold replicas. The numbers are stored.
type State byte

// A node is staying until it is drained.
const (
	Staying State = iota
	Draining
	// Removed is kept on record so that the node, which may still run, does not enter again.
	Removed
)

// A Node is a member of the cluster.
type Node struct {
	// Member is the node's name, a slash, and a token made with its data directory. A node that lost
	// its disk is thus a new member, never a voter with an empty log.
	Member string `msgpack:"member"`
	Zone   string `msgpack:"zone"`
	State  State  `msgpack:"state,omitempty"`
}

// NameOf returns the name that the operator gave to a member.
func NameOf(member string) string {
	name, _, _ := strings.Cut(member, "/")
	return name
}

// Node returns a member's entry. One that never registered has no Member, and counts as removed.
func (v *View) Node(member string) Node {
	if i := slices.IndexFunc(v.Nodes, func(n Node) bool { return n.Member == member }); i >= 0 {
		return v.Nodes[i]
	}
	return Node{State: Removed}
}

// Staying returns the nodes that may be given replicas.
func (v *View) Staying() []Node {
	return slices.DeleteFunc(slices.Clone(v.Nodes), func(n Node) bool { return n.State != Staying })
}

// CanSpare returns an error unless the other staying nodes that are alive can hold every collection.
func (v *View) CanSpare(member string, alive func(member string) bool) error {
	others := len(slices.DeleteFunc(v.Staying(), func(n Node) bool { return n.Member == member || !alive(n.Member) }))
	if others == 0 {
		return fault.New(fault.Conflict, "%s is the last living node: add another first", NameOf(member))
	}
	for _, c := range v.Collections() {
		if c.Definition.Replicas > others {
			return fault.New(fault.Conflict, "collection %q has %d replicas, and without %s there would be %d living nodes: add one first",
				c.Name, c.Definition.Replicas, NameOf(member), others)
		}
	}
	return nil
}

// setNode replaces a member's entry in place, so that the list stays in the order of arrival.
func (u *Update) setNode(n Node) *Update {
	u.Nodes = slices.Clone(u.Nodes)
	if i := slices.IndexFunc(u.Nodes, func(o Node) bool { return o.Member == n.Member }); i >= 0 {
		u.Nodes[i] = n
	} else {
		u.Nodes = append(u.Nodes, n)
	}
	return u
}

func (v *View) register(u *Update, n Node, reads int) *Update {
	if v.Admits(n.Member, reads) != nil {
		return nil
	}
	if old := v.Node(n.Member); old.Member != "" {
		n.State = old.State
	}
	return u.setNode(n)
}

// drain checks again what the router has, since two drains may race.
func (v *View) drain(u *Update, member string) *Update {
	n := v.Node(member)
	if n.State != Staying || v.CanSpare(member, func(string) bool { return true }) != nil {
		return nil
	}
	n.State = Draining
	return u.setNode(n)
}

func (v *View) retire(u *Update, member string) *Update {
	n := v.Node(member)
	if n.State != Draining || v.Loads()[member] > 0 || slices.ContainsFunc(v.Moves, func(m Move) bool { return m.Add == member }) {
		return nil
	}
	n.State = Removed
	return u.setNode(n)
}
