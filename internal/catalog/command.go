package catalog

import (
	"cmp"
	"slices"

	"github.com/orthant-db/orthant/partition"
)

// A Command is one change to the catalog. Each may be repeated, and one that no longer applies does
// nothing: the proposer reads the outcome from the view that follows.
type Command struct {
	// Register adds a node or changes its zone. Reads is the newest format that the node reads.
	Register *Node `msgpack:"register,omitempty"`
	Reads    int   `msgpack:"reads,omitempty"`
	// Raise sets the cluster's format: see format.go.
	Raise *Raise `msgpack:"raise,omitempty"`
	// Drain marks a member as leaving, if it can be spared. Retire removes one that is drained.
	Drain  string `msgpack:"drain,omitempty"`
	Retire string `msgpack:"retire,omitempty"`
	// Begin, Abandon and End are the steps of moves.
	Begin   []Move  `msgpack:"begin,omitempty"`
	Abandon *Move   `msgpack:"abandon,omitempty"`
	End     *Ending `msgpack:"end,omitempty"`
	// Create adds a collection, unless its name is taken. The catalog sets its id and versions.
	Create *Entry `msgpack:"create,omitempty"`

	// Collection is what the commands below act on.
	Collection uint64 `msgpack:"collection,omitempty"`
	Drop       bool   `msgpack:"drop,omitempty"`
	// Replicas raises the number of copies.
	Replicas int `msgpack:"replicas,omitempty"`
	// Widen makes the published bounds of these shards enclose the bounds that they carry.
	Widen []partition.Shard `msgpack:"widen,omitempty"`
	// Split replaces the shard Parent with these heirs.
	Split  []partition.Shard `msgpack:"split,omitempty"`
	Parent uint64            `msgpack:"parent,omitempty"`
	// Child takes the hashes from ChildFirst up from the range Parent.
	Child      *Range `msgpack:"child,omitempty"`
	ChildFirst uint64 `msgpack:"child_first,omitempty"`
	// Merges proposes these, and Step advances one.
	Merges []Merge    `msgpack:"merges,omitempty"`
	Step   *MergeStep `msgpack:"step,omitempty"`
}

// decide returns the update that a command makes, or nil.
func (v *View) decide(cmd *Command) *Update {
	u := v.unchanged()
	u.Version++
	c := v.byID[cmd.Collection]
	switch {
	case cmd.Register != nil:
		return v.register(u, *cmd.Register, cmd.Reads)
	case cmd.Raise != nil:
		return v.raise(u, cmd.Raise)
	case cmd.Drain != "":
		return v.drain(u, cmd.Drain)
	case cmd.Retire != "":
		return v.retire(u, cmd.Retire)
	case cmd.Begin != nil:
		return v.begin(u, slices.DeleteFunc(cmd.Begin, v.merging))
	case cmd.Abandon != nil:
		return v.abandon(u, *cmd.Abandon)
	case cmd.End != nil:
		return v.end(u, cmd.End)
	case cmd.Create != nil && v.byName[cmd.Create.Header.Name] == nil:
		header := cmd.Create.Header
		header.ID = u.Version
		return u.change(header, cmd.Create.Shards)
	case c == nil:
		return nil
	case cmd.Drop:
		u.Kept = slices.DeleteFunc(u.Kept, func(id uint64) bool { return id == c.ID })
		u.dropMoves(c.has)
		return u
	case cmd.Replicas > c.Definition.Replicas:
		header := c.Header
		header.Definition.Replicas = cmd.Replicas
		return u.change(header, nil)
	case len(cmd.Split) > 0 && c.Shards.At(cmd.Split[0].Region.Min).ID == cmd.Parent:
		return c.splitShard(u, cmd.Parent, cmd.Split)
	case cmd.Child != nil:
		return c.splitRange(u, cmd.Parent, *cmd.Child, cmd.ChildFirst)
	case len(cmd.Merges) > 0:
		return v.propose(u, c, cmd.Merges)
	case cmd.Step != nil:
		return c.step(u, cmd.Step)
	default:
		if shards := c.widened(cmd.Widen); shards != nil {
			return u.change(c.Header, shards)
		}
		return nil
	}
}

func (c *Collection) splitShard(u *Update, parent uint64, heirs []partition.Shard) *Update {
	// Its leader may have split before it saw a move or a merge.
	u.dropMoves(func(group uint64) bool { return group == parent })
	header := c.Header
	header.Merges = slices.DeleteFunc(slices.Clone(c.Merges), func(m Merge) bool { return m.involves(parent) })
	// A parent can only say whether its heirs are narrowed. The catalog says when: see partition.Shard.Narrowed.
	for i := range heirs {
		if heirs[i].Narrowed != 0 {
			heirs[i].Narrowed = u.Version
		}
	}
	return u.change(header, heirs)
}

func (c *Collection) splitRange(u *Update, parent uint64, child Range, first uint64) *Update {
	i := slices.IndexFunc(c.Ranges, func(r Range) bool { return r.ID == parent && r.Last == child.Last })
	if i < 0 {
		return nil
	}
	header := c.Header
	header.Ranges = slices.Insert(slices.Clone(c.Ranges), i+1, child)
	header.Ranges[i].Last = first - 1
	header.Moved = slices.Compact(slices.Sorted(slices.Values(append(slices.Clone(c.Moved), parent, child.ID))))
	return u.change(header, nil)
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

// change makes the update carry a collection with those of its shards that changed.
func (u *Update) change(header Header, shards []partition.Shard) *Update {
	header.Version = u.Version
	if len(header.Merges) == 0 {
		header.Merges = nil
	}
	for i := range shards {
		shards[i].Version = u.Version
		shards[i].Listed = cmp.Or(shards[i].Listed, u.Version)
	}
	u.Changed = []Entry{{header, shards}}
	return u
}
