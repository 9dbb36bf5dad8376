package oracle

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
)

type query struct {
	Region      *place
	Relation    string
	Filter      map[string]any
	Return      string
	Limit, K    int
	Point       []float64
	MaxDistance *float64 `json:"max_distance"`
	Score       []term
	Criteria    []term
	Measure     string
	Distance    *float64
}

type term struct {
	On         string
	DistanceTo []float64 `json:"distance_to"`
	Curve      [][2]float64
	Weight     *float64
	Prefer     string
}

func readQuery(body []byte) (query, error) {
	q := query{Limit: 1000, K: 10}
	err := decode(body, &q)
	return q, err
}

// selected returns the objects that the query's region and filter admit, by id.
func (c *Collection) selected(q query) (out []*object) {
	inRegion := c.regionTest(q)
	for _, id := range c.IDs() {
		if o := c.objects[id]; passes(o, q.Filter) && inRegion(o.figure) {
			out = append(out, o)
		}
	}
	return out
}

func (c *Collection) regionTest(q query) func(figure) bool {
	if q.Region == nil {
		return func(figure) bool { return true }
	}
	if circle := q.Region.Circle; circle != nil {
		center := pointFigure(circle.Center)
		return func(f figure) bool {
			switch q.Relation {
			case "within":
				return c.farthest(circle.Center, f) <= circle.Radius
			case "contains":
				return c.holdsCircle(f, circle.Center, circle.Radius)
			}
			return c.distance(center, f, circle.Radius) <= circle.Radius
		}
	}
	region := c.figureOf(*q.Region)
	switch q.Relation {
	case "within":
		return region.covers
	case "contains":
		return func(f figure) bool { return f.covers(region) }
	}
	return region.intersects
}

func passes(o *object, filter map[string]any) bool {
	for name, condition := range filter {
		operators, ok := condition.(map[string]any)
		if !ok {
			operators = map[string]any{"eq": condition}
		}
		for operator, operand := range operators {
			if v := o.properties[name]; v == nil || !satisfies(v, operator, operand) {
				return false
			}
		}
	}
	return true
}

func satisfies(v any, operator string, operand any) bool {
	switch operator {
	case "eq":
		return same(v, operand)
	case "ne":
		return !same(v, operand)
	case "in":
		return slices.ContainsFunc(operand.([]any), func(option any) bool { return same(v, option) })
	}
	order, ok := 0, false
	switch operand := operand.(type) {
	case json.Number:
		var n json.Number
		n, ok = v.(json.Number)
		if ok {
			order = exact(n).Cmp(exact(operand))
		}
	case string:
		var s string
		s, ok = v.(string)
		order = strings.Compare(s, operand)
	}
	return ok && map[string]bool{"gt": order > 0, "gte": order >= 0, "lt": order < 0, "lte": order <= 0}[operator]
}

// values returns what each term reads from the object, or nil if it lacks a measure.
func (c *Collection) values(o *object, terms []term) (out []float64) {
	for _, t := range terms {
		switch d := slices.Index(c.dimensions, t.On); {
		case t.DistanceTo != nil:
			out = append(out, c.distance(pointFigure(t.DistanceTo), o.figure, math.Inf(1)))
		case d >= 0:
			out = append(out, o.figure.min[d])
		case o.properties[t.On] == nil:
			return nil
		default:
			out = append(out, float(o.properties[t.On]))
		}
	}
	return out
}

func (t term) score(x float64) float64 {
	y := t.Curve[0][1]
	for i, knot := range t.Curve {
		if x >= knot[0] {
			y = knot[1]
		} else if i > 0 && x > t.Curve[i-1][0] {
			y += (knot[1] - y) * (x - t.Curve[i-1][0]) / (knot[0] - t.Curve[i-1][0])
		}
	}
	if t.Weight != nil {
		return y * *t.Weight
	}
	return y
}
