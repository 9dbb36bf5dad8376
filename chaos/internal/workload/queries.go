package workload

import (
	"context"
	"encoding/json"
	"iter"

	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/client"
)

// all is the highest limit, so that no answer is truncated.
const all = 100_000

func (c *caller) randomQuery(kind history.Kind) history.Query {
	area := []history.Box{c.space.fleet, c.space.fleet, c.tideArea()}[c.IntN(3)]
	q := history.Query{Point: c.pointIn(area), K: 1 + c.IntN(30)}
	if kind == history.Join {
		c.confine(&q, area, 500)
		q.Within = 30.3 * c.space.stepLength
		return q
	}
	switch c.IntN(6) {
	case 0: // everything
	case 1:
		q.MinLoad = fleetLoad
	case 2:
		q.Region = new(c.space.wrapBox(area))
	case 3, 4:
		c.confine(&q, area, 600)
	case 5:
		c.confine(&q, area, 600)
		q.MinLoad = float64(c.IntN(history.MaxLoad))
	}
	return q
}

// confine gives a query a region that begins in an area, and is up to side steps across.
func (c *caller) confine(q *history.Query, area history.Box, side int) {
	switch c.IntN(5) {
	case 0, 1:
		q.Region = new(c.boxIn(area, side))
	case 2, 3:
		q.Geometry = c.geometryIn(area, side)
	case 4:
		// The radius is off the grid, so that no object is just that far away.
		q.Circle = &history.Circle{Center: c.pointIn(area), Radius: (1 + c.Float64()*float64(side)/2) * c.space.stepLength}
	}
}

func regionOf(q *history.Query) (region client.Region) {
	switch {
	case q.Region != nil:
		region.Box = &client.Box{Min: q.Region.Min[:], Max: q.Region.Max[:]}
	case q.Geometry != "":
		region.Geometry = json.RawMessage(q.Geometry)
	case q.Circle != nil:
		region.Circle = &client.Circle{Center: q.Circle.Center[:], Radius: q.Circle.Radius}
	}
	return region
}

func (c *caller) query(ctx context.Context, kind history.Kind, q history.Query) history.Op {
	q.Geo = c.space.geo()
	op := history.Op{Kind: kind, Query: &q}
	c.do(ctx, &op, func(ctx context.Context, r *router) error {
		answer, err := c.ask(ctx, r, kind, &q)
		if err == nil {
			op.Answer = &answer
		}
		return err
	})
	c.Add(op)
	return op
}

func (c *caller) ask(ctx context.Context, r *router, kind history.Kind, q *history.Query) (history.Answer, error) {
	scope := client.Scope{Region: regionOf(q)}
	if q.MinLoad > 0 {
		scope.Filter = client.Filter{client.Gte(measure, q.MinLoad)}
	}
	var request client.Query
	switch kind {
	case history.Pages:
		return collect(r.collection.All(ctx, client.Search{Scope: scope, Limit: 100 + q.K}))
	case history.Stream:
		return collect(r.collection.Stream(ctx, scope))
	case history.Join:
		name := c.config.Collection
		return pairsOf(r.client.Join(ctx, client.Join{Left: name, Right: name, Region: scope.Region, Distance: &q.Within, Limit: all}))
	case history.Search:
		request = client.Search{Scope: scope, Limit: all}
	case history.Nearest:
		request = client.Nearest{Scope: scope, Point: q.Point[:], K: q.K}
	case history.Top:
		request = client.Top{Scope: scope, K: q.K, Score: []client.Score{
			{DistanceTo: q.Point[:], Curve: [][2]float64{{0, 1}, {q.Far(), 0}}},
			{On: measure, Curve: [][2]float64{{0, 0}, {history.MaxLoad, 1}}},
		}}
	case history.Skyline:
		request = client.Skyline{Scope: scope, Criteria: []client.Criterion{{DistanceTo: q.Point[:]}, {On: measure, Prefer: "max"}}}
	case history.Aggregate:
		request = client.Aggregate{Scope: scope, Measure: measure}
	}
	got, err := r.collection.Query(ctx, request)
	answer := history.Answer{Count: float64(got.Count), Sum: got.Sum}
	if got.Min != nil && got.Max != nil {
		answer.Min, answer.Max = *got.Min, *got.Max
	}
	for _, result := range got.Results {
		answer.Objects = append(answer.Objects, decode(result.Object))
		switch kind {
		case history.Nearest:
			answer.Ranks = append(answer.Ranks, result.Distance)
		case history.Top:
			answer.Ranks = append(answer.Ranks, result.Score)
		}
	}
	return answer, err
}

func collect(objects iter.Seq2[client.Object, error]) (answer history.Answer, err error) {
	for o, err := range objects {
		if err != nil {
			return answer, err
		}
		answer.Objects = append(answer.Objects, decode(o))
	}
	return answer, nil
}

func pairsOf(got client.Pairs, err error) (history.Answer, error) {
	var answer history.Answer
	for _, p := range got.Results {
		answer.Pairs = append(answer.Pairs, [2]string{p.Left, p.Right})
	}
	return answer, err
}
