// Package join finds the pairs of objects of two collections that intersect, lie near each other, or are
// closest. The collections may be split into shards differently. It does no I/O of its own.
//
// # On the router
//
// Call Parse and NewCombiner. Of all pairs of a left and a right shard, take those that Rank wants (or,
// without bounds to trust, Needs; or both), lowest priority first: one at a time until Bounded, and then
// several. A pair that is unwanted once stays so. Send the Query and the current Prior to a node that has
// one of the two shards, and pass each Partial to Add. When none is left, Answer is the result.
//
// To stream a join, use the plan's Unlimited form, and write each partial's Pairs with AppendPair
// instead of adding it. The combiner still prunes.
//
// # On the node
//
// Call Compile. If both shards are local, call Run with a Side for each. Otherwise bring the other
// shard's objects over in batches. That takes far longer than the join itself, so choose the node of the
// shard that has more objects.
//
//	want, err := plan.Want(ctx, local, prior)       // nil if nothing can pair
//	for want != nil {
//		batch := plan.Fetch(ctx, tree, want)        // on the other node, which compiles the same Query
//		remote, next, err := plan.Receive(batch, want, region)
//		partial := plan.Run(ctx, local, remote, prior)   // or remote, local: left comes first
//		want = next
//	}
//
// A Partial of a join holds a bounded number of pairs. If its Rest is set, call Run again on the same
// sides with that as the prior's Resume. Between calls, the prior's After method takes in what was found.
//
// # Each pair once
//
// An object is in every shard whose region its box meets, so several pairs of shards may see one pair of
// objects. A join picks a reference point in each of the two boxes, and only the shards whose regions
// hold those report the pair. Closest pairs are reported by any, and their copies dropped. A collection
// joined with itself gives both orders of a pair, and each object with itself.
package join

import (
	"cmp"
	"math"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// A Kind is a kind of query, by the name of its route.
type Kind string

// The kinds of query.
const (
	Join         Kind = "join"
	ClosestPairs Kind = "closest-pairs"
)

// format is the version of Query, Prior and Partial.
const format = 1

// A Query is a validated request, in the form that travels to the nodes.
type Query struct {
	Format int  `msgpack:"v"`
	Kind   Kind `msgpack:"kind"`
	// Left and Right name the collections.
	Left     string           `msgpack:"left"`
	Right    string           `msgpack:"right"`
	Stale    bool             `msgpack:"stale,omitempty"`
	Region   *geometry.Region `msgpack:"region,omitempty"`
	Distance *float64         `msgpack:"distance,omitempty"`
	Count    bool             `msgpack:"count,omitempty"`
	// Limit is a join's limit, or k. It is 0 for a count and for a stream.
	Limit int `msgpack:"limit,omitempty"`
}

// A Plan is a query made ready to run. It is safe for concurrent use.
type Plan struct {
	Query *Query

	// space is what the two collections have in common. It has no measures.
	space  schema.Definition
	metric geometry.Metric
	area   geometry.Area
	// within is the greatest distance of a pair.
	within float64
}

// Parse reads the body of a query. define returns the definition of a collection, and its errors are
// passed on as they are. The plan shares no memory with the body.
func Parse(kind Kind, body []byte, define func(collection string) (schema.Definition, error)) (*Plan, error) {
	doc, err := strictjson.ParseBody(body)
	if err != nil {
		return nil, err
	}
	type field = strictjson.Field
	var left, right, consistency, limit, region, distance, returns strictjson.Value
	fields := []field{{Name: "left", To: &left}, {Name: "right", To: &right}, {Name: "consistency", To: &consistency}}
	limitName, fallback := "k", query.DefaultK
	if kind == Join {
		limitName, fallback = "limit", query.DefaultLimit
		fields = append(fields, field{Name: "region", To: &region}, field{Name: "distance", To: &distance}, field{Name: "return", To: &returns})
	}
	if err := doc.Fields("the query", append(fields, field{Name: limitName, To: &limit})...); err != nil {
		return nil, err
	}
	q := &Query{Format: format, Kind: kind}
	if q.Limit, err = limit.Int(limitName, fallback, 1, query.MaxResults); err != nil {
		return nil, err
	}
	if err := q.readOptions(consistency, distance, returns); err != nil {
		return nil, err
	}
	var defs [2]schema.Definition
	if q.Left, defs[0], err = collection("left", left, define); err != nil {
		return nil, err
	}
	if q.Right, defs[1], err = collection("right", right, define); err != nil {
		return nil, err
	}
	if err := q.checkSpaces(defs[0], defs[1]); err != nil {
		return nil, err
	}
	if q.Region, err = geometry.ParseRegion(defs[0], region); err != nil {
		return nil, err
	}
	return Compile(defs[0], defs[1], q)
}

func (q *Query) readOptions(consistency, distance, returns strictjson.Value) error {
	level, err := consistency.Choice("consistency", "strong", "stale")
	if err != nil {
		return err
	}
	q.Stale = level == "stale"
	form, err := returns.Choice("return", "ids", "count")
	q.Count = form == "count"
	if q.Count {
		q.Limit = 0
	}
	if err == nil && distance.Given() {
		q.Distance = new(float64)
		*q.Distance, err = geometry.ParseDistance("distance", distance)
	}
	return err
}

func collection(field string, v strictjson.Value, define func(string) (schema.Definition, error)) (name string, def schema.Definition, err error) {
	if name, err = v.Text(field); err != nil {
		return "", def, err
	}
	if err := schema.CheckName(name); err != nil {
		return "", def, fault.Invalid("%s: %w", field, err)
	}
	def, err = define(name)
	return name, def, err
}

func (q *Query) checkSpaces(left, right schema.Definition) error {
	if left.Space != right.Space || len(left.Dimensions) != len(right.Dimensions) {
		return fault.Invalid("left (%s) is %s with %d dimensions and right (%s) is %s with %d; both must be of one space",
			q.Left, left.Space, len(left.Dimensions), q.Right, right.Space, len(right.Dimensions))
	}
	return nil
}

// Compile returns the plan of a query that Parse made, here or on another machine.
func Compile(left, right schema.Definition, q *Query) (*Plan, error) {
	if err := cmp.Or(query.CheckFormat("a join", q.Format, format), q.checkSpaces(left, right)); err != nil {
		return nil, err
	}
	p := &Plan{Query: q, space: schema.Definition{Space: left.Space, Dimensions: left.Dimensions}, metric: geometry.Metric{Geo: left.Geo()}}
	switch {
	case q.Kind == ClosestPairs && q.Limit > 0:
		p.within = math.Inf(1)
	case q.Kind != Join:
		return nil, fault.Invalid("%s with k of %d is no query of two collections; use join or closest-pairs", strictjson.Quote(q.Kind), q.Limit)
	case q.Distance != nil:
		p.within = *q.Distance
	}
	if q.Region != nil {
		var err error
		if p.area, err = q.Region.Prepare(left); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// Unlimited returns the plan of the same join without its limit. Closest pairs keep their k.
func (p *Plan) Unlimited() *Plan {
	next, q := *p, *p.Query
	next.Query = &q
	if q.Kind == Join {
		q.Limit = 0
	}
	return &next
}
