package check

import (
	"fmt"

	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/internal/test/oracle"
)

// places holds the place of each state that a query has met, by its serial.
type places map[int64]*oracle.Place

// A question is a query that can say what it makes of an object. The oracle does the geometry.
// It remembers its results by serial, so it must be asked only about states that a write made.
type question struct {
	*history.Query
	space  oracle.Space
	places places
	point  *oracle.Place
	// region is nil for everywhere. For a circle it is the centre.
	region    *oracle.Place
	inside    map[int64]bool
	distances map[int64]float64
}

func newQuestion(query *history.Query, known places) *question {
	q := &question{Query: query, space: oracle.Space{Geo: query.Geo}, places: known, inside: map[int64]bool{}, distances: map[int64]float64{}}
	q.point = q.space.Box(q.Point, q.Point)
	switch {
	case q.Region != nil:
		q.region = q.space.Box(q.Region.Min, q.Region.Max)
	case q.Geometry != "":
		q.region = q.parse(q.Geometry)
	case q.Circle != nil:
		q.region = q.space.Box(q.Circle.Center, q.Circle.Center)
	}
	return q
}

func (q *question) parse(geometry string) *oracle.Place {
	place, err := q.space.Geometry([]byte(geometry))
	if err != nil {
		panic(fmt.Errorf("the workload made a bad geometry: %w", err)) // no text from the cluster gets here
	}
	return place
}

func (q *question) placeOf(o history.Object) *oracle.Place {
	place := q.places[o.Serial]
	if place != nil {
		return place
	}
	if o.Geometry != "" {
		place = q.parse(o.Geometry)
	} else {
		place = q.space.Box(o.Box.Min, o.Box.Max)
	}
	q.places[o.Serial] = place
	return place
}

// matches reports whether an object passes the query's region and filter.
func (q *question) matches(o history.Object) bool {
	if !o.Exists() || o.Load < q.MinLoad {
		return false
	}
	if q.region == nil {
		return true
	}
	inside, known := q.inside[o.Serial]
	if known {
		return inside
	}
	if q.Circle != nil {
		inside = q.space.Within(q.region, q.placeOf(o), q.Circle.Radius)
	} else {
		inside = q.region.Intersects(q.placeOf(o))
	}
	q.inside[o.Serial] = inside
	return inside
}

// distance is from the query's point.
func (q *question) distance(o history.Object) float64 {
	distance, known := q.distances[o.Serial]
	if !known {
		distance = q.space.Distance(q.point, q.placeOf(o))
		q.distances[o.Serial] = distance
	}
	return distance
}

// leastDistance is at most the distance, and much cheaper. It settles most objects that an answer left out.
func (q *question) leastDistance(o history.Object) float64 {
	return q.space.AtLeast(q.point, q.placeOf(o))
}

// A ranking is how a query orders objects.
type ranking struct {
	// of returns the rank of an object at a distance. A greater distance never makes it better.
	of func(o history.Object, distance float64) float64
	// sign is 1 if a lower rank is better, and else -1.
	sign float64
	// slack allows for the rounding of a rank.
	slack func(rank float64) float64
}

func (q *question) byDistance() ranking {
	return ranking{of: func(_ history.Object, distance float64) float64 { return distance }, sign: 1, slack: q.space.Tolerance}
}

func (q *question) byScore() ranking {
	far := q.Far()
	return ranking{
		of: func(o history.Object, distance float64) float64 {
			return max(0, 1-distance/far) + o.Load/history.MaxLoad
		},
		sign:  -1,
		slack: func(float64) float64 { return q.space.Tolerance(far) / far },
	}
}
