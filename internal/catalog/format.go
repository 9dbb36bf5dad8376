package catalog

import (
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// The cluster's format says what its nodes may send to each other and put in their logs. Nodes are
// upgraded one at a time, so it is the newest format that every member reads, and it only rises.
//
// The catalog's leader asks each member what it reads, and commits a Raise that names those who answered
// well. Three rules keep a node of an older release from ever meeting what it cannot read:
//
//   - A Raise applies only if it names every member. One that registered after the leader asked is not
//     named, and so stops it.
//   - An answer stays true. A node that has run a release has migrated its data directory, which older
//     releases then refuse.
//   - Once the format is raised, a node that does not read it cannot register, and so gets no replicas.
//
// Replicas of the first release ignore Command.Raise and Command.Reads. They still agree with newer ones:
// while such a node is a member no Raise applies, and until one does, Reads changes nothing.

// NewestFormat is the newest format of a cluster that this release reads.
const NewestFormat = 2

// FormatNumber returns a format as operators see it. The first release sends none, so that its format is 0 in messages.
func FormatNumber(format int) int { return max(1, format) }

// A Raise sets the cluster's format, if all its members are among those that are known to read it.
type Raise struct {
	Format  int      `msgpack:"format"`
	Readers []string `msgpack:"readers"`
}

// Members returns the nodes that have not been removed.
func (v *View) Members() []Node {
	return slices.DeleteFunc(slices.Clone(v.Nodes), func(n Node) bool { return n.State == Removed })
}

// Admits returns an error unless a node that reads formats up to reads may be in the cluster.
func (v *View) Admits(member string, reads int) error {
	if reads >= v.Format {
		return nil
	}
	return fault.New(fault.Conflict, "the cluster has format %d, but the release on node %s reads up to %d: upgrade Orthant there",
		v.Format, NameOf(member), FormatNumber(reads))
}

func (v *View) raise(u *Update, r *Raise) *Update {
	unasked := func(n Node) bool { return !slices.Contains(r.Readers, n.Member) }
	if r.Format <= v.Format || slices.ContainsFunc(v.Members(), unasked) {
		return nil
	}
	u.Format = r.Format
	return u
}

// withFormat returns the view with a format, unless it has that or a newer one already.
func (v *View) withFormat(format int) *View {
	if format <= v.Format {
		return v
	}
	raised := *v
	raised.Format = format
	return &raised
}

// checkFormat keeps a replica from applying commands that it may not understand.
func (v *View) checkFormat() error {
	if v.Format > NewestFormat {
		return fault.New(fault.Internal, "the cluster has format %d, but this release reads up to %d: upgrade Orthant", v.Format, NewestFormat)
	}
	return nil
}
