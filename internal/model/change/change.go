// Package change defines the messages that a directory range sends to shards.
package change

import (
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// A Change is one committed write. It goes to every shard that meets either of its boxes.
type Change struct {
	// Seq numbers the changes of one range. It is also the object's new version.
	Seq uint64
	// From is the object's box before, or the zero Box if it is new.
	From rtrees.Box
	// To is the object afterwards, with its version. For a deletion it has only its id.
	To rtrees.Item
	// Prior is the object's version before, and BoundsVersion a version of the catalog whose bounds enclose To.
	// Append leaves them out: shards have no use for them.
	Prior, BoundsVersion uint64
	// Bulk hints that the change is one of many. It is not stored.
	Bulk bool
}

// Removes reports whether there was an object before.
func (c *Change) Removes() bool { return len(c.From.Min) > 0 }

// Places reports whether there is an object afterwards.
func (c *Change) Places() bool { return len(c.To.Box.Min) > 0 }

// Leaves reports whether a shard with the region holds the object before.
func (c *Change) Leaves(r partition.Region) bool { return c.Removes() && r.Meets(c.From) }

// Enters reports whether a shard with the region holds the object afterwards.
func (c *Change) Enters(r partition.Region) bool { return c.Places() && r.Meets(c.To.Box) }

// Crosses reports whether the change is a crossing: it updates an object, and involves another shard than
// the region's.
func (c *Change) Crosses(r partition.Region) bool {
	return c.Removes() && c.Places() && (!r.Covers(c.From) || !r.Covers(c.To.Box))
}

// Size returns about how many bytes the change takes.
func (c *Change) Size() int {
	return 16 + len(c.To.ID) + len(c.To.Data) + 8*(len(c.From.Min)+len(c.To.Box.Min)+len(c.To.Measures))
}

// Append appends the packed form of the change.
func (c *Change) Append(dst []byte) []byte {
	dst = wire.AppendUint(dst, c.Seq)
	dst = wire.AppendBox(dst, c.From)
	return wire.AppendItem(dst, c.To)
}

// Read reads what Append wrote.
func Read(r *wire.Reader) (c Change) {
	c.Read(r)
	return c
}

// Read sets the fields that Append wrote, and leaves the others.
func (c *Change) Read(r *wire.Reader) {
	c.Seq = r.Uint()
	r.ReadBox(&c.From)
	r.ReadItem(&c.To)
}

// A Cut is a consistent point in a collection's history: one Seq for each directory range, by the range's
// id. A range that it lacks counts as 0. internal/router/cut.go explains how queries use cuts.
type Cut map[uint64]uint64
