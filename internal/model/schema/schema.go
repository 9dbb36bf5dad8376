// Package schema defines a collection: its space, its measures and its index.
package schema

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/rtrees"
)

// The spaces.
const (
	Geo       = "geo"
	Cartesian = "cartesian"
)

// Defaults and limits of a definition.
const (
	DefaultIndex        = "rrstar"
	DefaultShardObjects = 65536
	MinShardObjects     = 100
	MaxShardObjects     = 1 << 30
	MaxDimensions       = 32
	MaxMeasures         = 8
	MaxReplicas         = 9
	// MaxName is the length in bytes of the name of a collection, a dimension or a measure.
	MaxName = 128
)

// A Definition describes a collection. It never changes once the collection exists.
type Definition struct {
	Space      string   `json:"space" msgpack:"space"`
	Dimensions []string `json:"dimensions" msgpack:"dimensions"`
	Measures   []string `json:"measures" msgpack:"measures"`
	Index      string   `json:"index" msgpack:"index"`
	// Extent is where most objects are expected. It guides the index and limits nothing.
	Extent       *Extent `json:"extent,omitempty" msgpack:"extent"`
	Replicas     int     `json:"replicas,omitempty" msgpack:"replicas"`
	ShardObjects int     `json:"shard_objects" msgpack:"shard_objects"`
}

// An Extent is a finite box.
type Extent struct {
	Min []float64 `json:"min" msgpack:"min"`
	Max []float64 `json:"max" msgpack:"max"`
}

// Equal reports whether the definitions agree in every field.
func (d Definition) Equal(o Definition) bool {
	a, b := d.extent(), o.extent()
	return d.Space == o.Space && d.Index == o.Index && d.Replicas == o.Replicas && d.ShardObjects == o.ShardObjects &&
		slices.Equal(d.Dimensions, o.Dimensions) && slices.Equal(d.Measures, o.Measures) &&
		slices.Equal(a.Min, b.Min) && slices.Equal(a.Max, b.Max)
}

// Geo reports whether coordinates are longitude and latitude.
func (d Definition) Geo() bool { return d.Space == Geo }

// Limits returns where coordinates may lie: the globe, or everywhere.
func (d Definition) Limits() rtrees.Box {
	if d.Geo() {
		return rtrees.Box{Min: []float64{-180, -90}, Max: []float64{180, 90}}
	}
	return rtrees.Box{
		Min: slices.Repeat([]float64{math.Inf(-1)}, len(d.Dimensions)),
		Max: slices.Repeat([]float64{math.Inf(1)}, len(d.Dimensions)),
	}
}

func (d Definition) extent() rtrees.Box {
	if d.Extent == nil {
		return rtrees.Box{}
	}
	return rtrees.Box(*d.Extent)
}

// CheckName returns a fault unless the name is fit for a collection. Names need no escaping in a URL
// or a file name.
func CheckName(collection string) error {
	ok := collection != "" && len(collection) <= MaxName
	for i, c := range []byte(collection) {
		word := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '_'
		ok = ok && (word || i > 0 && (c == '-' || c == '.'))
	}
	if !ok {
		return fault.Invalid("collection name %s is not allowed; use 1 to %d ASCII letters, digits, _, - and ., not starting with - or .",
			strictjson.Quote(collection), MaxName)
	}
	return nil
}
