// Package shardtest splits objects into shards, for tests that play the router.
package shardtest

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// A Shard is a region with every object whose box meets it.
type Shard struct {
	Region partition.Region
	Bound  partition.Bound
	Items  []rtrees.Item
	Tree   *rtrees.Snapshot
}

// A Collection is the same objects in shards and in the oracle.
type Collection struct {
	Def    schema.Definition
	Model  *oracle.Collection
	Items  []rtrees.Item
	Shards []Shard
}

// Must returns v, and panics if there is an error.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Send returns what arrives when v is sent to another machine.
func Send[T any](v T) (out T) {
	err := msgpack.Unmarshal(Must(msgpack.Marshal(v)), &out)
	return Must(out, err)
}

// Load returns a collection of the objects, in one shard.
func Load(definition []byte, objects ...[]byte) *Collection {
	c := &Collection{Def: Must(schema.Parse(definition)), Model: Must(oracle.New(definition))}
	for _, body := range objects {
		it := Must(object.Parse(c.Def, "", body))
		c.Items = append(c.Items, Must(it, c.Model.Put(body)))
	}
	c.Shards = []Shard{c.NewShard(partition.Everywhere(len(c.Def.Dimensions)), c.Items)}
	return c
}

// Random returns n generated objects in any index that can hold them, split at random.
func Random(r *rand.Rand, w oracle.World, n int) *Collection {
	g := oracle.NewGenerator(r.Uint64(), w)
	variants := rtrees.Variants()
	variants = slices.DeleteFunc(variants, func(v rtrees.Variant) bool { return w.Shapes && !v.TakesBoxes() })
	var objects [][]byte
	for i := range n {
		objects = append(objects, g.Object(fmt.Sprint("o", i)))
	}
	c := Load(g.Definition(map[string]any{"index": variants[r.IntN(len(variants))]}), objects...)
	for range r.IntN(12) {
		// Split planes go through objects' corners, where mistakes about half-open regions show.
		i := r.IntN(len(c.Shards))
		axis := r.IntN(len(c.Def.Dimensions))
		if items := c.Shards[i].Items; len(items) > 0 {
			box := items[r.IntN(len(items))].Box
			c.Split(i, axis, []float64{box.Min[axis], box.Max[axis], box.Min[axis] + r.Float64()}[r.IntN(3)])
		}
	}
	return c
}

// Split splits a shard at a plane, if that passes through its region.
func (c *Collection) Split(shard, axis int, at float64) {
	s := c.Shards[shard]
	if at <= s.Region.Min[axis] || at >= s.Region.Max[axis] {
		return
	}
	below := partition.Region{Min: s.Region.Min, Max: slices.Clone(s.Region.Max)}
	above := partition.Region{Min: slices.Clone(s.Region.Min), Max: s.Region.Max}
	below.Max[axis], above.Min[axis] = at, at
	c.Shards[shard] = c.NewShard(below, s.Items)
	c.Shards = append(c.Shards, c.NewShard(above, s.Items))
}

// NewShard returns the shard of those items that meet a region. A small one has small pages, so that its tree is deep.
func (c *Collection) NewShard(region partition.Region, items []rtrees.Item) Shard {
	items = slices.DeleteFunc(slices.Clone(items), func(it rtrees.Item) bool { return !region.Meets(it.Box) })
	options := c.Def.TreeOptions()
	if len(items) < 1000 {
		options.Capacity = 4
	}
	return Shard{region, partition.BoundOf(items...), items, Must(rtrees.Pack(options, items)).Snapshot()}
}

// A Pruning is what a router knows of the shards.
type Pruning int

// The prunings.
const (
	ByBounds Pruning = iota
	ByRegions
	ByBoth
	Prunings
)

// Wanted combines the answers of Rank and Needs.
func (p Pruning) Wanted(byBound, byRegion bool) bool {
	return (byBound || p == ByRegions) && (byRegion || p == ByBounds)
}

// Worlds are the spaces that tests cover.
var Worlds = map[string]oracle.World{
	"points on the globe": {Geo: true},
	"shapes on the globe": {Geo: true, Shapes: true},
	"shapes in the plane": {Shapes: true},
	"intervals":           {Dimensions: 1, Shapes: true},
	"boxes in 3D":         {Dimensions: 3, Shapes: true},
	"points in 7D":        {Dimensions: 7},
}
