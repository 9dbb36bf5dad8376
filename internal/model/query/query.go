// Package query reads the API's queries, runs them on one shard, and merges the shards' answers. It
// does no I/O of its own.
//
// A router calls Parse and NewCombiner. It asks the shards that Rank (or, without bounds, Needs) wants,
// lowest priority first: one at a time until Bounded, and then several. To each it sends the Query and
// the current Prior; the node calls Compile and Run, and the router passes the Partial to Add. A shard
// that is unwanted once stays so. When none is left, Answer is the result.
//
// An object is in every shard whose region its box meets. Ranked queries take it from whichever
// reports it, and drop the repeats. Search and aggregate take it from one shard alone: that whose
// region holds the lowest corner of the overlap between the object's box and the query's.
package query

import (
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/rtrees"
)

// A Kind is a kind of query, by the name of its route.
type Kind string

// The kinds of query.
const (
	Search    Kind = "search"
	Nearest   Kind = "nearest"
	Top       Kind = "top"
	Skyline   Kind = "skyline"
	Aggregate Kind = "aggregate"
)

// Defaults and limits.
const (
	DefaultLimit = 1000
	DefaultK     = 10
	// MaxResults bounds limit, k and the size of a skyline.
	MaxResults = 100_000
	// MaxAnswerBytes bounds the stored size of the objects in one answer. A page of a search ends
	// early there; any other answer is refused.
	MaxAnswerBytes = 128 << 20
	MaxTerms       = 64
	MaxCurvePoints = 1024
	// MaxFactor bounds the magnitude of a weight and of a membership, so that no score overflows.
	MaxFactor = 1e100
	// MaxConditions counts the operators of a filter, and MaxOptions the values of one "in".
	MaxConditions = 256
	MaxOptions    = 10_000
)

// format is the version of Query, Prior and Partial.
const format = 1

// A Query is a validated request, in the form that travels to the shards.
type Query struct {
	Format   int              `msgpack:"v"`
	Kind     Kind             `msgpack:"kind"`
	Stale    bool             `msgpack:"stale,omitempty"`
	Region   *geometry.Region `msgpack:"region,omitempty"`
	Relation rtrees.Relation  `msgpack:"relation,omitempty"`
	Filter   []Condition      `msgpack:"filter,omitempty"`
	IDsOnly  bool             `msgpack:"ids,omitempty"`
	// Explain asks the router to list the shards that it asked.
	Explain bool `msgpack:"-"`
	// NoProperties leaves the properties out of the hits.
	NoProperties bool `msgpack:"bare,omitempty"`
	// Limit is a search's limit, or k.
	Limit int `msgpack:"limit,omitempty"`
	// After is where a search resumes.
	After *Place `msgpack:"after,omitempty"`
	// Point and MaxDistance are those of a nearest query.
	Point       []float64 `msgpack:"point,omitempty"`
	MaxDistance *float64  `msgpack:"max,omitempty"`
	// Terms are the score, or the criteria.
	Terms []Term `msgpack:"terms,omitempty"`
	// Measure names what an aggregate totals, if anything.
	Measure string `msgpack:"measure,omitempty"`
}

// A Term reads one number from an object: a dimension or measure by name, or else a distance.
type Term struct {
	On         string       `msgpack:"on,omitempty"`
	DistanceTo []float64    `msgpack:"to,omitempty"`
	Curve      [][2]float64 `msgpack:"curve,omitempty"`
	Weight     float64      `msgpack:"weight,omitempty"`
	PreferMax  bool         `msgpack:"max,omitempty"`
}

// A Prior is what is known of the answer already, by which a shard can leave out objects. The zero
// Prior is nothing.
type Prior struct {
	// Last is the place of the last result, once no more are needed after it.
	Last *Place `msgpack:"last,omitempty"`
	// Front is some vectors of the skyline, end to end.
	Front []float64 `msgpack:"front,omitempty"`
}

// A Partial is one shard's share of an answer.
type Partial struct {
	Format    int `msgpack:"v"`
	PagesRead int `msgpack:"pages"`
	// Count is the number of hits, or of the objects aggregated.
	Count int64 `msgpack:"count,omitempty"`
	// IDs is the hits' ids end to end, and Hits the rest of them.
	IDs  string `msgpack:"ids,omitempty"`
	Hits []byte `msgpack:"hits,omitempty"`
	// Known is what these hits alone prove. For a skyline, its Front has the vector of each.
	Known Prior  `msgpack:"known"`
	Total *Total `msgpack:"total,omitempty"`
}

// A Hit is one result. If only ids were asked for, its item has just the ID and the version in Data.
type Hit struct {
	Item rtrees.Item
	// Value is the distance, the score, or for a search the lowest first coordinate.
	Value float64

	vector []float64 // of a skyline
}

// An Answer is the result of a query.
type Answer struct {
	Hits []Hit
	// Next is the cursor of a search's next page, or empty after the last.
	Next string
	// Count and Total are those of an aggregate.
	Count int64
	Total Total
}
