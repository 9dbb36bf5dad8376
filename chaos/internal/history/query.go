package history

import "math"

// A Point has whole coordinates, so that comparisons are exact.
type Point [2]float64

// A Box includes its boundary. A point is a box of no size.
type Box struct {
	Min Point `json:"min"`
	Max Point `json:"max"`
}

// At returns the box of a point.
func At(p Point) Box { return Box{p, p} }

// Distance is between the nearest points of two boxes, and 0 if they meet.
func (b Box) Distance(o Box) float64 {
	dx := max(0, b.Min[0]-o.Max[0], o.Min[0]-b.Max[0])
	dy := max(0, b.Min[1]-o.Max[1], o.Min[1]-b.Max[1])
	return math.Sqrt(dx*dx + dy*dy)
}

// An Object is one state of an id.
type Object struct {
	ID string `json:"id"`
	// Serial is unique to the write that made this state. 0 stands for no object.
	Serial int64 `json:"serial,omitempty"`
	Box    Box   `json:"box,omitzero"`
	// Load is the collection's measure, a positive whole number.
	Load float64 `json:"load,omitempty"`
}

// Exists reports whether the state is an object rather than the lack of one.
func (o Object) Exists() bool { return o.Serial != 0 }

// A Query holds the parameters of any kind of query.
//
// Nearest ranks by the distance to Point. Top adds a membership that falls with that distance to one
// that rises with the load. Skyline prefers a short distance and a high load. Join pairs the collection with itself.
type Query struct {
	Region  *Box    `json:"region,omitempty"`
	MinLoad float64 `json:"min_load,omitempty"`
	Point   Point   `json:"point,omitzero"`
	K       int     `json:"k,omitempty"`
	Within  float64 `json:"within,omitempty"`
}

// The ends of Top's two curves.
const (
	Far     = 4096
	MaxLoad = 1024
)

// Matches reports whether an object passes the query's region and filter.
func (q *Query) Matches(o Object) bool {
	return o.Exists() && o.Load >= q.MinLoad && (q.Region == nil || q.Region.Distance(o.Box) == 0)
}

// Distance is from the query's point.
func (q *Query) Distance(o Object) float64 { return At(q.Point).Distance(o.Box) }

// Score is what Top ranks by.
func (q *Query) Score(o Object) float64 { return max(0, 1-q.Distance(o)/Far) + o.Load/MaxLoad }

// An Answer holds the result of any kind of query.
type Answer struct {
	Objects []Object `json:"objects,omitempty"`
	// Ranks has each object's distance or score.
	Ranks []float64   `json:"ranks,omitempty"`
	Pairs [][2]string `json:"pairs,omitempty"`
	Count float64     `json:"count,omitempty"`
	Sum   float64     `json:"sum,omitempty"`
	Min   float64     `json:"min,omitempty"`
	Max   float64     `json:"max,omitempty"`
}
