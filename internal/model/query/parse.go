package query

import (
	"math"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/geometry"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// A request is the fields of a query's body.
type request struct {
	region, relation, filter, returns, consistency, explain strictjson.Value
	limit, cursor, point, k, maxDistance, terms, measure    strictjson.Value
}

// Parse reads the body of a query. An empty body means {}. The plan shares no memory with it.
func Parse(def schema.Definition, kind Kind, body []byte) (*Plan, error) {
	doc, err := strictjson.ParseBody(body)
	if err != nil {
		return nil, err
	}
	var r request
	if err := r.read(kind, doc); err != nil {
		return nil, err
	}
	q := &Query{Format: format, Kind: kind}
	if err := r.common(def, q); err != nil {
		return nil, err
	}
	if err := r.particular(def, q); err != nil {
		return nil, err
	}
	return Compile(def, q)
}

func (r *request) read(kind Kind, doc strictjson.Value) error {
	type field = strictjson.Field
	fields := [9]field{
		{Name: "region", To: &r.region}, {Name: "relation", To: &r.relation}, {Name: "filter", To: &r.filter},
		{Name: "return", To: &r.returns}, {Name: "consistency", To: &r.consistency}, {Name: "explain", To: &r.explain},
	}
	n := 7
	switch kind {
	case Search:
		fields[6] = field{Name: "limit", To: &r.limit}
		fields[7] = field{Name: "cursor", To: &r.cursor}
		n = 8
	case Nearest:
		fields[6] = field{Name: "point", To: &r.point}
		fields[7] = field{Name: "k", To: &r.k}
		fields[8] = field{Name: "max_distance", To: &r.maxDistance}
		n = 9
	case Top:
		fields[6] = field{Name: "score", To: &r.terms}
		fields[7] = field{Name: "k", To: &r.k}
		n = 8
	case Skyline:
		fields[6] = field{Name: "criteria", To: &r.terms}
	case Aggregate:
		fields[6] = field{Name: "measure", To: &r.measure}
	default:
		return unknownKind(kind)
	}
	return doc.Fields("the query", fields[:n]...)
}

func unknownKind(kind Kind) error {
	return fault.Invalid("no query is called %s; use search, nearest, top, skyline or aggregate", strictjson.Quote(kind))
}

func (r *request) common(def schema.Definition, q *Query) (err error) {
	if q.Region, err = geometry.ParseRegion(def, r.region); err != nil {
		return err
	}
	switch relation, err := r.relation.Choice("relation", "intersects", "within", "contains"); {
	case err != nil:
		return err
	case relation == "within":
		q.Relation = rtrees.Within
	case relation == "contains" && q.Region == nil:
		return fault.Invalid("relation is contains and there is no region; give the region that objects must contain")
	case relation == "contains":
		q.Relation = rtrees.Contains
	}
	if q.Filter, err = parseFilter(def, r.filter); err != nil {
		return err
	}
	returns, err := r.returns.Choice("return", "objects", "ids")
	if err != nil {
		return err
	}
	q.Explain = string(r.explain) == "true"
	if r.explain.Given() && !q.Explain && string(r.explain) != "false" {
		return fault.Invalid("explain must be true or false")
	}
	consistency, err := r.consistency.Choice("consistency", "strong", "stale")
	q.IDsOnly, q.Stale = returns == "ids", consistency == "stale"
	return err
}

func (r *request) particular(def schema.Definition, q *Query) (err error) {
	switch q.Kind {
	case Search:
		if q.Limit, err = r.limit.Int("limit", DefaultLimit, 1, MaxResults); err != nil || !r.cursor.Given() {
			return err
		}
		cursor, err := r.cursor.Text("cursor")
		if err == nil {
			q.After, err = parseCursor(cursor)
		}
		return err
	case Nearest:
		if q.Point, err = def.ReadPoint(make([]float64, 0, len(def.Dimensions)), "point", r.point); err != nil {
			return err
		}
		if r.maxDistance.Given() {
			q.MaxDistance = new(float64)
			*q.MaxDistance, err = geometry.ParseDistance("max_distance", r.maxDistance)
		}
	case Top:
		q.Terms, err = parseTerms(def, "score", r.terms)
	case Skyline:
		q.Terms, err = parseTerms(def, "criteria", r.terms)
		return err
	case Aggregate:
		if !r.measure.Given() {
			return nil
		}
		if q.Measure, err = r.measure.Text("measure"); err == nil && !slices.Contains(def.Measures, q.Measure) {
			err = fault.Invalid("measure is %s, which the collection does not have; its measures are [%s]",
				strictjson.Quote(q.Measure), strings.Join(def.Measures, ", "))
		}
		return err
	}
	if err == nil {
		q.Limit, err = r.k.Int("k", DefaultK, 1, MaxResults)
	}
	return err
}

func parseTerms(def schema.Definition, field string, list strictjson.Value) ([]Term, error) {
	if err := list.List(field, 1, MaxTerms); err != nil {
		return nil, err
	}
	var terms []Term
	for i, v := range list.Elements() {
		t, err := parseTerm(def, field, v)
		if err != nil {
			return nil, strictjson.At(field, i, err)
		}
		terms = append(terms, t)
	}
	return terms, nil
}

func parseTerm(def schema.Definition, field string, v strictjson.Value) (t Term, err error) {
	var on, to, curve, weight, prefer strictjson.Value
	fields := []strictjson.Field{{Name: "on", To: &on}, {Name: "distance_to", To: &to}, {Name: "curve", To: &curve}, {Name: "weight", To: &weight}}
	if field == "criteria" {
		fields = append(fields[:2], strictjson.Field{Name: "prefer", To: &prefer})
	}
	if err := v.Fields(field, fields...); err != nil {
		return t, err
	}
	if !strictjson.OneGiven(on, to) {
		return t, fault.Invalid("%s must have exactly one of on and distance_to", field)
	}
	if to.Given() {
		t.DistanceTo, err = def.ReadPoint(nil, "distance_to", to)
	} else if t.On, err = on.Text("on"); err == nil && !slices.Contains(def.Dimensions, t.On) && !slices.Contains(def.Measures, t.On) {
		err = fault.Invalid("on is %s, which is no dimension or measure; use one of %s",
			strictjson.Quote(t.On), strings.Join(slices.Concat(def.Dimensions, def.Measures), ", "))
	}
	if err == nil && field == "criteria" {
		var way string
		way, err = prefer.Choice("prefer", "min", "max")
		t.PreferMax = way == "max"
	} else if err == nil {
		err = t.readPreference(curve, weight)
	}
	return t, strictjson.Under(field, err)
}

func (t *Term) readPreference(curve, weight strictjson.Value) (err error) {
	t.Weight = 1
	if weight.Given() {
		if t.Weight, err = factor("weight", weight); err != nil {
			return err
		}
	}
	if err := curve.List("curve", 1, MaxCurvePoints); err != nil {
		return err
	}
	for i, v := range curve.Elements() {
		point, err := curvePoint(v)
		if err == nil && i > 0 && point[0] <= t.Curve[i-1][0] {
			err = fault.Invalid("curve has the value %v after %v; sort the points by value, with no value twice", point[0], t.Curve[i-1][0])
		}
		if err != nil {
			return strictjson.At("curve", i, err)
		}
		t.Curve = append(t.Curve, point)
	}
	return nil
}

func curvePoint(v strictjson.Value) (point [2]float64, err error) {
	if v.Kind() != strictjson.Array || v.Len() != 2 {
		return point, fault.Invalid("curve must be a pair of numbers, [value, membership]")
	}
	for i, e := range v.Elements() {
		if i == 0 {
			point[i], err = e.Float("curve")
		} else {
			point[i], err = factor("curve", e)
		}
		if err != nil {
			return point, strictjson.At("curve", i, err)
		}
	}
	return point, nil
}

func factor(field string, v strictjson.Value) (float64, error) {
	f, err := v.Float(field)
	if err == nil && math.Abs(f) > MaxFactor {
		err = fault.Invalid("%s is %v; its magnitude may be at most %v, or scores could overflow", field, f, MaxFactor)
	}
	return f, err
}
