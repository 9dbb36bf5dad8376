package partition

import (
	"cmp"
	"errors"
	"iter"
	"slices"

	"github.com/orthant-db/orthant/rtrees"
)

// A Shard is one entry of the top level. Its region routes writes and its bound prunes queries. The
// region of an id never changes: a split or a merge retires the id.
type Shard struct {
	ID uint64 `msgpack:"id"`
	// Epoch is higher than that of every shard that held any of the region before.
	Epoch    uint64   `msgpack:"epoch"`
	Region   Region   `msgpack:"region"`
	Bound    Bound    `msgpack:"bound"`
	Replicas []string `msgpack:"replicas"`
	// Narrowed tells a router that a split has shrunk the published bounds here, so that they may hide
	// an object on its way to another shard. It builds on internal/router/cut.go.
	//
	// The problem: a query notices a half-done crossing because the shard that has applied it says
	// so. But a query does not ask a shard whose published bound rules it out. That is safe while
	// bounds only widen, since the bound of the shard that an object has left still encloses its old
	// place. A split breaks this: each heir starts with the tightest bound of what it holds.
	//
	// For example, a query counts the objects with a speed over 100, and its router's floor is 40.
	// Change 41 takes the only such object from shard A to shard B.
	//
	//	1. The query reads B, which has yet to apply 41 and counts 0.
	//	2. A has applied 41 and has split. No heir's bound has a speed over 100.
	//	3. The query skips the heirs, so nobody reports the crossing, and the count would be 0.
	//
	// The field has three states:
	//
	//	0          No shard in this region had applied a crossing when it split. Nothing is hidden.
	//	1          In an heir that the catalog has yet to list: its parent had applied a crossing
	//	           (shard/split.go). This is a flag, since a shard does not know the catalog's version.
	//	a version  In the catalog, which replaces the flag with the version at which it lists the
	//	           heirs. The heir of a merge gets the highest of its parts' (internal/catalog).
	//
	// The invariants:
	//
	//  1. The published bound of one id only widens, and does so before the shard takes an object
	//     beyond it. The heir of a merge starts with the union of its parts' bounds. So only a split,
	//     be it into a single heir, can make the bounds leave out a place where an object has been.
	//  2. Map.Narrowed, the highest of all shards', never falls, and rises whenever the catalog lists
	//     a split that may hide a crossing.
	//  3. A router reads Map.Narrowed before it takes a cut, and keeps the two together. Each split
	//     that this value counts came before the cut, so any crossing that it hides is in the cut,
	//     and is complete in every shard that has reached the cut.
	//  4. A strong query that has skipped a shard for its bound alone confirms its map with the
	//     catalog. If Map.Narrowed differs from its cut's, it runs again at a new cut. If the catalog
	//     does not answer, it asks the skipped shards after all (internal/router/gather.go).
	//
	// In the example, the catalog lists A's heirs at version 7, say, while the floor has 0. So the
	// query runs again at a cut that includes 41, and finds the object in B.
	//
	// The value is part of the replicated state of the parent and then of the catalog, so no crash
	// loses it. A new router's floor has 0, which at worst costs one more run.
	//
	// Why the simpler ways fail: confirming that the bounds are current is not enough, for in the
	// example they are. If heirs kept their parent's bound, bounds would never shrink and would
	// prune less and less. A flag alone could not tell a router whether its cut came before or after
	// the split. And running again after every change of the map would repeat queries for each
	// widened bound, and for each split of a bulk load of new objects, which hides nothing.
	Narrowed uint64 `msgpack:"narrowed,omitempty"`
	// Listed is the catalog's version when it first listed the shard, or 0 in an entry from elsewhere.
	Listed uint64 `msgpack:"listed,omitempty"`
	// Version is that of the catalog when it last changed this entry.
	Version uint64 `msgpack:"version"`
}

// A Map is the partition tree: an immutable binary tree of split planes, whose leaves are shards that
// tile its region.
type Map struct {
	Region Region
	// Bound is the union of the shards' bounds.
	Bound Bound
	// Shard is set in a leaf, Below and Above in any other node.
	Shard        *Shard
	Below, Above *Map
	axis         int // of the split plane
	// Len counts the shards.
	Len int
	// Narrowed is the highest Shard.Narrowed of the shards.
	Narrowed uint64
}

var errTiling = errors.New("partition: the shards do not tile their region")

// Build arranges shards that tile a region.
func Build(region Region, shards []Shard) (*Map, error) {
	if len(shards) == 1 {
		s := shards[0]
		if !slices.Equal(s.Region.Min, region.Min) || !slices.Equal(s.Region.Max, region.Max) {
			return nil, errTiling
		}
		return Leaf(s), nil
	}
	shards = slices.Clone(shards)
	axis, n := evenestPlane(shards)
	if n == 0 {
		return nil, errTiling
	}
	sortOn(shards, axis)
	lower, upper := region.splitAt(axis, shards[n].Region.Min[axis])
	below, err := Build(lower, shards[:n])
	if err != nil {
		return nil, err
	}
	above, err := Build(upper, shards[n:])
	if err != nil {
		return nil, err
	}
	return branch(region, below, above), nil
}

// evenestPlane finds the split plane that passes through no shard and divides them most evenly: n lie
// below it. n is 0 if there is none.
func evenestPlane(shards []Shard) (axis, n int) {
	if len(shards) == 0 {
		return 0, 0
	}
	for d := range shards[0].Region.Min {
		sortOn(shards, d)
		reach := shards[0].Region.Max[d]
		for i := 1; i < len(shards); i++ {
			if reach <= shards[i].Region.Min[d] && min(i, len(shards)-i) > min(n, len(shards)-n) {
				axis, n = d, i
			}
			reach = max(reach, shards[i].Region.Max[d])
		}
	}
	return axis, n
}

func sortOn(shards []Shard, axis int) {
	slices.SortFunc(shards, func(a, b Shard) int { return cmp.Compare(a.Region.Min[axis], b.Region.Min[axis]) })
}

// Leaf returns the map of one shard.
func Leaf(s Shard) *Map {
	return &Map{Region: s.Region, Bound: s.Bound, Shard: &s, Len: 1, Narrowed: s.Narrowed}
}

func branch(region Region, below, above *Map) *Map {
	axis := 0
	for above.Region.Min[axis] == region.Min[axis] {
		axis++
	}
	return &Map{
		axis: axis, Region: region, Bound: below.Bound.Union(above.Bound), Below: below, Above: above,
		Len: below.Len + above.Len, Narrowed: max(below.Narrowed, above.Narrowed),
	}
}

// With returns the map updated by newer entries: one with a known id replaces its entry, and those
// of a later epoch replace the shards that they overlap, which they must tile. Entries of an earlier
// epoch are ignored.
func (m *Map) With(shards []Shard) (*Map, error) {
	outdated := func(s Shard) bool {
		for old := range m.Where(s.Region.Overlaps) {
			if old.Epoch > s.Epoch {
				return true
			}
		}
		return false
	}
	return m.with(slices.DeleteFunc(slices.Clone(shards), outdated))
}

func (m *Map) with(shards []Shard) (*Map, error) {
	var here []Shard
	// A leaf is rebuilt, and so is a subtree whose split plane passes through a new shard.
	rebuild := m.Shard != nil
	for _, s := range shards {
		if s.Region.Overlaps(m.Region) {
			here = append(here, s)
			rebuild = rebuild || s.Region.Overlaps(m.Below.Region) && s.Region.Overlaps(m.Above.Region)
		}
	}
	if len(here) == 0 {
		return m, nil
	}
	if rebuild {
		replaced := map[*Shard]bool{}
		for _, s := range here {
			for old := range m.Where(s.Region.Overlaps) {
				replaced[old] = true
			}
		}
		for old := range m.All() {
			if !replaced[old] {
				here = append(here, *old)
			}
		}
		return Build(m.Region, here)
	}
	below, err := m.Below.with(here)
	if err != nil {
		return nil, err
	}
	above, err := m.Above.with(here)
	if err != nil {
		return nil, err
	}
	return branch(m.Region, below, above), nil
}

// Where yields the shards whose regions pass a test. It skips a subtree whose region fails, so a test that
// passes a region must pass every region that encloses it.
func (m *Map) Where(test func(Region) bool) iter.Seq[*Shard] {
	return func(yield func(*Shard) bool) { m.walk(test, yield) }
}

func (m *Map) walk(test func(Region) bool, yield func(*Shard) bool) bool {
	switch {
	case !test(m.Region):
		return true
	case m.Shard != nil:
		return yield(m.Shard)
	}
	return m.Below.walk(test, yield) && m.Above.walk(test, yield)
}

// All yields every shard.
func (m *Map) All() iter.Seq[*Shard] {
	return m.Where(func(Region) bool { return true })
}

// Meeting yields the shards that store an object with the box.
func (m *Map) Meeting(b rtrees.Box) iter.Seq[*Shard] { return slices.Values(m.AppendMeeting(nil, b)) }

// AppendMeeting appends the shards that store an object with a box that meets the map's region. It is
// for the write path, and looks only at the split planes.
func (m *Map) AppendMeeting(dst []*Shard, b rtrees.Box) []*Shard {
	for m.Shard == nil {
		at := m.Above.Region.Min[m.axis]
		switch {
		case b.Max[m.axis] < at:
			m = m.Below
		case b.Min[m.axis] >= at:
			m = m.Above
		default:
			dst = m.Below.AppendMeeting(dst, b)
			m = m.Above
		}
	}
	return append(dst, m.Shard)
}

// At returns the shard that holds a point of the map's region.
func (m *Map) At(point []float64) *Shard {
	for m.Shard == nil {
		if m.Below.Region.Holds(point) {
			m = m.Below
		} else {
			m = m.Above
		}
	}
	return m.Shard
}
