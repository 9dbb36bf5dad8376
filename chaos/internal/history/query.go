package history

// A Point is on the plane, or is a longitude and a latitude.
type Point [2]float64

// A Box includes its boundary. A point is a box of no size. On the globe, one whose Min is east of its
// Max crosses the antimeridian.
type Box struct {
	Min Point `json:"min"`
	Max Point `json:"max"`
}

// At returns the box of a point.
func At(p Point) Box { return Box{p, p} }

// An Object is one state of an id.
type Object struct {
	ID string `json:"id"`
	// Serial is unique to the write that made this state. 0 stands for no object.
	Serial int64 `json:"serial,omitempty"`
	// The object's place is Geometry, which is GeoJSON, or else Box.
	Box      Box    `json:"box,omitzero"`
	Geometry string `json:"geometry,omitempty"`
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
	// Geo says that the collection is on the globe, and so distances are in metres.
	Geo bool `json:"geo,omitempty"`
	// At most one of these gives the query's region: a box, GeoJSON, or a circle.
	Region   *Box    `json:"region,omitempty"`
	Geometry string  `json:"geometry,omitempty"`
	Circle   *Circle `json:"circle,omitempty"`

	MinLoad float64 `json:"min_load,omitempty"`
	Point   Point   `json:"point,omitzero"`
	K       int     `json:"k,omitempty"`
	Within  float64 `json:"within,omitempty"`
}

// A Circle includes its inside.
type Circle struct {
	Center Point   `json:"center"`
	Radius float64 `json:"radius"`
}

// MaxLoad is the end of Top's curve for the load.
const MaxLoad = 1024

// Far is the end of Top's curve for the distance.
func (q *Query) Far() float64 {
	if q.Geo {
		return 1 << 24
	}
	return 4096
}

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
