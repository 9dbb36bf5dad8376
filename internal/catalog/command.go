package catalog

import (
	"slices"

	"github.com/orthant-db/orthant/partition"
)

// A Command is one change to the catalog. Each may be repeated, and one that no longer applies does
// nothing: the proposer reads the outcome from the view that follows.
type Command struct {
	// Register adds a node or changes its zone.
	Register *Node `msgpack:"register,omitempty"`
	// Create adds a collection, unless its name is taken. The catalog sets its id and versions.
	Create *Entry `msgpack:"create,omitempty"`

	// Collection is what the commands below act on.
	Collection uint64 `msgpack:"collection,omitempty"`
	Drop       bool   `msgpack:"drop,omitempty"`
	// Widen makes the published bounds of these shards enclose the bounds that they carry.
	Widen []partition.Shard `msgpack:"widen,omitempty"`
	// Split replaces the shard Parent with these children.
	Split  []partition.Shard `msgpack:"split,omitempty"`
	Parent uint64            `msgpack:"parent,omitempty"`
}

// decide returns the update that a command makes, or nil.
func (v *View) decide(cmd *Command) *Update {
	u := v.unchanged()
	u.Version++
	switch c := v.byID[cmd.Collection]; {
	case cmd.Register != nil && !slices.Contains(v.Nodes, *cmd.Register):
		others := slices.DeleteFunc(slices.Clone(v.Nodes), func(n Node) bool { return n.Member == cmd.Register.Member })
		u.Nodes = append(others, *cmd.Register)
		return u
	case cmd.Create != nil && v.byName[cmd.Create.Header.Name] == nil:
		header := cmd.Create.Header
		header.ID = u.Version
		return u.change(header, cmd.Create.Shards)
	case c == nil:
		return nil
	case cmd.Drop:
		u.Kept = slices.DeleteFunc(u.Kept, func(id uint64) bool { return id == c.ID })
		return u
	case len(cmd.Split) > 0 && c.Shards.At(cmd.Split[0].Region.Min).ID == cmd.Parent:
		return u.change(c.Header, cmd.Split)
	default:
		return u.change(c.Header, c.widened(cmd.Widen))
	}
}

func (c *Collection) widened(needs []partition.Shard) []partition.Shard {
	var shards []partition.Shard
	for _, need := range needs {
		if s := *c.Shards.At(need.Region.Min); s.ID == need.ID {
			s.Bound = s.Bound.Widen(need.Bound, s.Region, c.Definition.Limits())
			shards = append(shards, s)
		}
	}
	return shards
}

func (u *Update) change(header Header, shards []partition.Shard) *Update {
	if len(shards) == 0 {
		return nil
	}
	header.Version = u.Version
	for i := range shards {
		shards[i].Version = u.Version
	}
	u.Changed = []Entry{{header, shards}}
	return u
}
