// Package catalog is the state machine that knows a cluster's nodes and collections, with each
// shard's region, published bound and replicas.
package catalog

import (
	"maps"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/partition"
)

// Group is the catalog's Raft group.
const Group consensus.GroupID = 1

// ErrDropped is the answer for a collection that was dropped while in use.
var ErrDropped = fault.New(fault.NoCollection, "the collection has been dropped")

// A Range is one part of a collection's id directory: the ids whose hashes are at most Last and
// above the Last of the range before.
type Range struct {
	ID       uint64   `msgpack:"id"`
	Last     uint64   `msgpack:"last"`
	Replicas []string `msgpack:"replicas"`
}

// A Header is all of a collection but its shards.
type Header struct {
	// ID is the catalog's version at the collection's creation, so a name used again has a new one.
	ID         uint64            `msgpack:"id"`
	Name       string            `msgpack:"name"`
	Definition schema.Definition `msgpack:"definition"`
	Ranges     []Range           `msgpack:"ranges"`
	// Token lets a creator who retries recognise its own work.
	Token  uint64  `msgpack:"token"`
	Merges []Merge `msgpack:"merges,omitempty"`
	// Moved lists the ranges, and the first shard, whose first state no longer follows from the catalog.
	Moved []uint64 `msgpack:"moved,omitempty"`
	// Version is that of the catalog when the collection or a shard of it last changed.
	Version uint64 `msgpack:"version"`
}

// A Collection is an immutable entry of a View.
type Collection struct {
	Header
	Shards *partition.Map
}

// A View is the immutable content of the catalog at one version. The zero View knows nothing.
type View struct {
	Version uint64
	// Format is the newest format that every member reads. It is 0 while that is the first. See format.go.
	Format int
	Nodes  []Node
	// Voters hold the catalog itself.
	Voters []string
	Moves  []Move
	byName map[string]*Collection
	byID   map[uint64]*Collection
}

// Named returns a collection, or nil.
func (v *View) Named(name string) *Collection { return v.byName[name] }

// Collection returns the collection with an id, or nil.
func (v *View) Collection(id uint64) *Collection { return v.byID[id] }

// Collections returns all collections in the order of their names.
func (v *View) Collections() []*Collection {
	return slices.SortedFunc(maps.Values(v.byID), func(a, b *Collection) int { return strings.Compare(a.Name, b.Name) })
}

// Dropped reports whether the collection is known to be gone. An old view never says so wrongly.
func (v *View) Dropped(collection uint64) bool {
	return collection <= v.Version && v.byID[collection] == nil
}

// Replaced reports whether the shard is known to have split or merged. An old view never says so wrongly.
func (v *View) Replaced(collection uint64, s *partition.Shard) bool {
	c := v.byID[collection]
	return c != nil && c.Shards.At(s.Region.Min).Epoch > s.Epoch
}

// Loads counts the replicas of each member.
func (v *View) Loads() map[string]int {
	loads := map[string]int{}
	for _, g := range v.Groups() {
		for _, m := range g.Replicas {
			loads[m]++
		}
	}
	return loads
}

// Within returns the shards of a collection that overlap a region.
func (v *View) Within(collection uint64, region partition.Region) ([]partition.Shard, error) {
	c := v.byID[collection]
	if c == nil {
		return nil, ErrDropped
	}
	var shards []partition.Shard
	for s := range c.Shards.Where(region.Overlaps) {
		shards = append(shards, *s)
	}
	return shards, nil
}
