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
	// Narrowed is not 0 if a first bound here may have left out an object on its way to another shard.
	// In the catalog it is the last version at which that happened.
	Narrowed uint64 `msgpack:"narrowed,omitempty"`
	// Listed is the catalog's version when it first listed the shard, or 0 in an entry from elsewhere.
	Listed uint64 `msgpack:"listed,omitempty"`
	// Version is that of the catalog when it last changed this entry.
	Version uint64 `msgpack:"version"`
}

// A Map is an immutable binary tree of cuts whose leaves are shards that tile its region.
type Map struct {
	Region Region
	// Bound is the union of the shards' bounds.
	Bound Bound
	// Shard is set in a leaf, Below and Above in any other node.
	Shard        *Shard
	Below, Above *Map
	axis         int // of the cut
	// Len counts the shards.
	Len int
	// Narrowed is the highest of the shards'.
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
	axis, n := evenestCut(shards)
	if n == 0 {
		return nil, errTiling
	}
	sortOn(shards, axis)
	lower, upper := region.cut(axis, shards[n].Region.Min[axis])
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

// evenestCut finds the plane through no shard that divides them best: n lie below it.
func evenestCut(shards []Shard) (axis, n int) {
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
	return m.with(slices.DeleteFunc(slices.Clone(shards), func(s Shard) bool {
		for old := range m.Where(s.Region.Overlaps) {
			if old.Epoch > s.Epoch {
				return true
			}
		}
		return false
	}))
}

func (m *Map) with(shards []Shard) (*Map, error) {
	var here []Shard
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

// Where yields the shards whose regions pass a test that also passes each union holding one of them.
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
// for the write path, and looks only at the cuts.
func (m *Map) AppendMeeting(dst []*Shard, b rtrees.Box) []*Shard {
	for m.Shard == nil {
		switch at := m.Above.Region.Min[m.axis]; {
		case b.Max[m.axis] < at:
			m = m.Below
		case b.Min[m.axis] >= at:
			m = m.Above
		default:
			dst, m = m.Below.AppendMeeting(dst, b), m.Above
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
