package oracle

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Kinds lists the queries that Check judges, by the names of their routes.
var Kinds = []string{"search", "nearest", "top", "skyline", "aggregate"}

type answer struct {
	Results             []result
	Next                string
	Truncated           bool
	Count               *int
	Sum, Min, Max, Mean *float64
}

// Check returns what is wrong with the answer to a query, or nil. For a search it is the first page.
func (c *Collection) Check(kind string, body, reply []byte) error {
	if kind == "search" {
		return c.CheckPages(body, reply)
	}
	q, err := readQuery(body)
	var a answer
	if err = errors.Join(err, decode(reply, &a)); err != nil {
		return err
	}
	objects := c.selected(q)
	if kind == "aggregate" {
		return checkAggregate(q, objects, a)
	}
	if err := c.checkResults(q, a); err != nil {
		return err
	}
	switch kind {
	case "nearest":
		return c.checkNearest(q, objects, a)
	case "top":
		return c.checkTop(q, objects, a)
	case "skyline":
		return c.checkSkyline(q, objects, a)
	}
	return fmt.Errorf("oracle: no query is called %q", kind)
}

// CheckPages judges the first pages of a search, each fetched with the cursor of the one before and
// with no write between them.
func (c *Collection) CheckPages(body []byte, pages ...[]byte) error {
	q, err := readQuery(body)
	if err != nil {
		return err
	}
	rest := c.selected(q)
	slices.SortStableFunc(rest, func(a, b *object) int { return cmp.Compare(a.figure.min[0], b.figure.min[0]) })
	for n, page := range pages {
		var a answer
		if err := decode(page, &a); err != nil {
			return err
		}
		if err := c.checkResults(q, a); err != nil {
			return err
		}
		var got, want []string
		for _, r := range a.Results {
			got = append(got, r.id())
		}
		for ; len(rest) > 0 && len(want) < q.Limit; rest = rest[1:] {
			want = append(want, rest[0].id)
		}
		if !slices.Equal(got, want) {
			return fmt.Errorf("page %d has %q, want %q", n, got, want)
		}
		if (a.Next != "") != (len(rest) > 0) {
			return fmt.Errorf("page %d has next %q, and %d objects remain", n, a.Next, len(rest))
		}
	}
	return nil
}

// checkResults checks that each result is a stored object, listed once and returned as asked.
func (c *Collection) checkResults(q query, a answer) error {
	if a.Results == nil {
		return errors.New("the answer has no list of results")
	}
	seen := map[string]bool{}
	for _, r := range a.Results {
		if c.objects[r.id()] == nil || seen[r.id()] {
			return fmt.Errorf("%v is not stored, or is listed twice", r)
		}
		seen[r.id()] = true
		if err := r.check(c.objects[r.id()], q.Return); err != nil {
			return err
		}
	}
	return nil
}

func (c *Collection) checkNearest(q query, objects []*object, a answer) error {
	r := ranking{field: "distance", sign: 1, k: q.K, values: map[string]float64{}, tolerance: c.tolerance, key: result.id}
	from := pointFigure(q.Point)
	for _, o := range objects {
		if d := c.distance(from, o.figure, math.Inf(1)); q.MaxDistance == nil || d <= *q.MaxDistance {
			r.values[o.id] = d
		}
	}
	return r.check(a.Results)
}

func (c *Collection) checkTop(q query, objects []*object, a answer) error {
	r := ranking{field: "score", sign: -1, k: q.K, values: map[string]float64{}, key: result.id}
	r.tolerance = func(v float64) float64 { return 1e-6 * (1 + math.Abs(v)) }
	for _, o := range objects {
		for i, v := range c.values(o, q.Score) {
			r.values[o.id] += q.Score[i].score(v)
		}
	}
	return r.check(a.Results)
}

// A ranking is the k candidates for which sign times the value is least.
type ranking struct {
	field     string
	sign      float64
	k         int
	values    map[string]float64
	tolerance func(float64) float64
	key       func(result) string
}

func (r ranking) check(results []result) error {
	if want := min(r.k, len(r.values)); len(results) != want {
		return fmt.Errorf("%d results, want %d", len(results), want)
	}
	last, lastKey, listed := math.Inf(-1), "", map[string]bool{}
	for _, res := range results {
		key := r.key(res)
		got, err := res.number(r.field)
		if err != nil {
			return err
		}
		if want, ok := r.values[key]; !ok || math.Abs(got-want) > r.tolerance(want) {
			return fmt.Errorf("%q has %s %v, want %v (a candidate: %t)", key, r.field, got, want, ok)
		}
		if cmp.Or(cmp.Compare(last, r.sign*got), cmp.Compare(lastKey, key)) >= 0 {
			return fmt.Errorf("%q is out of order after %q", key, lastKey)
		}
		last, lastKey = r.sign*got, key
		listed[key] = true
	}
	for key, v := range r.values {
		if !listed[key] && r.sign*v < last-r.tolerance(v) {
			return fmt.Errorf("%q with %s %v is missing; the last has %v", key, r.field, v, r.sign*last)
		}
	}
	return nil
}

func (c *Collection) checkSkyline(q query, objects []*object, a answer) error {
	listed, values := map[string]bool{}, map[*object][]float64{}
	for _, r := range a.Results {
		listed[r.id()] = true
	}
	for _, o := range objects {
		if v := c.values(o, q.Criteria); v != nil {
			values[o] = v
		}
	}
	for o, own := range values {
		var surely, maybe bool
		for rival, theirs := range values {
			s, m := c.dominates(q.Criteria, theirs, own)
			surely, maybe = surely || s, maybe || m && rival != o
		}
		if listed[o.id] && surely || !listed[o.id] && !maybe {
			return fmt.Errorf("%q with %v is listed: %t, and dominated: %t", o.id, own, listed[o.id], surely)
		}
		delete(listed, o.id)
	}
	if len(listed) > 0 {
		return fmt.Errorf("%v are listed and are no candidates", listed)
	}
	return nil
}

// dominates tells whether a does b. Distances that are nearly equal, and not 0, may be rounded either way.
func (c *Collection) dominates(criteria []term, a, b []float64) (surely, maybe bool) {
	var better, unsure bool
	for i, t := range criteria {
		switch {
		case t.DistanceTo != nil && a[i]+b[i] > 0 && math.Abs(a[i]-b[i]) <= c.tolerance(a[i]):
			unsure = true
		case a[i] == b[i]:
		case (a[i] > b[i]) == (t.Prefer == "max"):
			better = true
		default:
			return false, false
		}
	}
	return better && !unsure, better || unsure
}

func checkAggregate(q query, objects []*object, a answer) error {
	if a.Count == nil || *a.Count != len(objects) {
		return fmt.Errorf("count is %v, want %d", show(a.Count), len(objects))
	}
	var values []float64
	var sum, size float64
	for _, o := range objects {
		if v := o.properties[q.Measure]; q.Measure != "" && v != nil {
			values = append(values, float(v))
			sum += float(v)
			size += math.Abs(float(v))
		}
	}
	want := make([]*float64, 4)
	if q.Measure != "" {
		want[0] = &sum
	}
	if len(values) > 0 {
		want[1] = new(slices.Min(values))
		want[2] = new(slices.Max(values))
		want[3] = new(sum / float64(len(values)))
	}
	tolerance := []float64{1e-12 * size, 0, 0, 1e-12 * size}
	for i, got := range []*float64{a.Sum, a.Min, a.Max, a.Mean} {
		if (got == nil) != (want[i] == nil) || got != nil && math.Abs(*got-*want[i]) > tolerance[i] {
			return fmt.Errorf("%s is %v, want %v", []string{"sum", "min", "max", "mean"}[i], show(got), show(want[i]))
		}
	}
	return nil
}

func show[T any](p *T) any {
	if p == nil {
		return "absent"
	}
	return *p
}
