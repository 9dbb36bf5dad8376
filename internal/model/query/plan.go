package query

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// A Plan is a query made ready to run. It is safe for concurrent use.
type Plan struct {
	Query *Query

	dimensions, measures int
	metric               geometry.Metric

	area geometry.Area
	// ranges are the tests that the tree makes on measures, and residue the conditions that they leave open.
	ranges  []rtrees.MeasureRange
	residue []*Condition

	distance    rtrees.Term
	maxDistance float64
	score       rtrees.Score
	criteria    rtrees.Criteria
	measure     int
}

// Compile returns the plan of a query that Parse made, here or on another machine.
func Compile(def schema.Definition, q *Query) (*Plan, error) {
	if err := CheckFormat("a query", q.Format, format); err != nil {
		return nil, err
	}
	p := &Plan{
		Query: q, dimensions: len(def.Dimensions), measures: len(def.Measures), metric: geometry.Metric{Geo: def.Geo()},
		maxDistance: math.Inf(1), measure: rtrees.NoMeasure,
	}
	if q.Region != nil {
		var err error
		if p.area, err = q.Region.Prepare(def); err != nil {
			return nil, err
		}
	}
	fits := p.compileFilter(def) && p.compileTerms(def)
	switch q.Kind {
	case Search, Top:
		fits = fits && q.Limit > 0
	case Nearest:
		fits = fits && q.Limit > 0 && len(q.Point) == p.dimensions
		p.distance = p.distanceTo(q.Point)
		if q.MaxDistance != nil {
			p.maxDistance = *q.MaxDistance
		}
	case Aggregate:
		if q.Measure != "" {
			p.measure = slices.Index(def.Measures, q.Measure)
			fits = fits && p.measure >= 0
		}
	case Skyline:
		fits = fits && len(q.Terms) > 0
	default:
		return nil, unknownKind(q.Kind)
	}
	if !fits {
		return nil, fault.Invalid("the %s query does not fit the collection's definition; send it again", q.Kind)
	}
	return p, nil
}

// CheckFormat returns a fault if a message from another machine is in a newer format than is known here.
func CheckFormat(what string, got, known int) error {
	if got > known {
		return fault.New(fault.Internal, "%s came in format %d and this program reads up to %d; upgrade it", what, got, known)
	}
	return nil
}

func (p *Plan) compileFilter(def schema.Definition) (fits bool) {
	for i := range p.Query.Filter {
		c, exact := &p.Query.Filter[i], false
		if !slices.Contains(operators[:], c.Operator) || c.Operator != "in" && len(c.Operands) != 1 {
			return false
		}
		if m := slices.Index(def.Measures, c.Property); m >= 0 {
			r := rtrees.MeasureRange{Measure: m}
			r.Interval, exact = c.interval()
			p.ranges = append(p.ranges, r)
		}
		if !exact {
			p.residue = append(p.residue, c)
		}
	}
	return true
}

func (p *Plan) compileTerms(def schema.Definition) (fits bool) {
	for _, t := range p.Query.Terms {
		var term rtrees.Term
		if d := slices.Index(def.Dimensions, t.On); d >= 0 {
			term = rtrees.Dimension(d)
		} else if m := slices.Index(def.Measures, t.On); m >= 0 {
			term = rtrees.Measure(m)
		} else if len(t.DistanceTo) == p.dimensions {
			term = p.distanceTo(t.DistanceTo)
		} else {
			return false
		}
		if p.Query.Kind == Top {
			p.score = append(p.score, rtrees.Preference{Term: term, Curve: t.Curve, Weight: t.Weight})
		} else {
			p.criteria = append(p.criteria, rtrees.Criterion{Term: term, Max: t.PreferMax})
		}
	}
	return p.Query.Kind != Top || p.score.Check() == nil
}

func (p *Plan) distanceTo(point []float64) rtrees.Term {
	return rtrees.Distance(p.metric.Boxes(), point...).WithExact(func(it rtrees.Item) float64 {
		return p.metric.From(point, object.Figure(it))
	})
}

// Page returns the plan of the same search with another limit, from a cursor on. The empty cursor keeps
// the search's own.
func (p *Plan) Page(limit int, cursor string) (*Plan, error) {
	after, err := parseCursor(cursor)
	if err != nil {
		return nil, err
	}
	next, q := *p, *p.Query
	next.Query = &q
	q.Limit = min(max(limit, 1), MaxResults)
	if after != nil {
		q.After = after
	}
	return &next, nil
}

// place returns where a hit comes in the answer.
func (p *Plan) place(value float64, id string) Place {
	if p.Query.Kind == Top {
		value = -value
	}
	return Place{value, id}
}

// owned reports whether each object is reported by one shard alone.
func (p *Plan) owned() bool { return p.Query.Kind == Search || p.Query.Kind == Aggregate }

// accepts reports whether an object is in the region and meets the conditions that ranges leave open.
func (p *Plan) accepts(it rtrees.Item, until geometry.Deadline) bool {
	for _, c := range p.residue {
		if !c.holds(object.Properties(it.Data)) {
			return false
		}
	}
	if p.Query.Region == nil {
		return true
	}
	f := object.Figure(it)
	f.Until = until
	switch p.Query.Relation {
	case rtrees.Within:
		return p.area.Covers(f)
	case rtrees.Contains:
		return p.area.CoveredBy(f)
	}
	return p.area.Intersects(f)
}

// overlap says how many of the objects inside a box stand to the region as asked.
func (p *Plan) overlap(b rtrees.Box) rtrees.Coverage {
	switch {
	case p.Query.Region == nil:
		return rtrees.Wholly
	case p.Query.Relation != rtrees.Contains:
		return p.area.Overlap(b)
	case geometry.BoxCovers(b, p.area.Core()):
		return rtrees.Partly
	}
	return rtrees.Outside
}
