package query

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// Rank reports whether an object enclosed by the bound could still change the answer. Shards of lower
// priority should be asked first. A union of bounds has a priority no higher than any of its parts, and
// is wanted if one is. On the sphere that holds up to rounding, for which each bound has slack.
func (m *Combiner) Rank(b partition.Bound) (priority float64, wanted bool) {
	p := m.plan
	if b.Empty() || p.overlap(b.Box) == rtrees.Outside {
		return 0, false
	}
	for _, r := range p.ranges {
		if has := b.Measures[r.Measure]; max(has.Min, r.Min) > min(has.Max, r.Max) {
			return 0, false
		}
	}
	switch p.Query.Kind {
	case Search:
		return b.Box.Min[0], m.onPage(b.Box.Min[0], b.Box.Max[0])
	case Nearest:
		distance := p.metric.Boxes().LowerBound(rtrees.Point(p.Query.Point...), b.Box)
		return distance, m.improves(distance)
	case Top:
		score, ok := p.score.Bound(b.Box, b.Measures)
		return -score, ok && m.improves(-score)
	case Skyline:
		best, ok := p.criteria.Best(b.Box, b.Measures)
		return p.cost(best), ok && !m.front.dominates(best)
	}
	return 0, true
}

// onPage reports whether a search could return an object whose first coordinate starts in a range.
func (m *Combiner) onPage(low, high float64) bool {
	after := m.plan.Query.After
	return (after == nil || high >= after.Cost) && (m.last == nil || low <= m.last.Cost)
}

// improves reports whether an object of some cost would enter a ranking. One that ties with the last need not.
func (m *Combiner) improves(cost float64) bool {
	return cost <= m.plan.maxDistance && (m.last == nil || cost < m.last.Cost)
}

// cost orders the vectors of a skyline so that none comes before one that dominates it.
func (p *Plan) cost(vector []float64) (sum float64) {
	const most = math.MaxFloat64 / (2 * MaxTerms)
	for j, v := range vector {
		if p.criteria[j].Max {
			v = -v
		}
		sum += min(max(v, -most), most)
	}
	return sum
}

// Needs is Rank for when no bound can be trusted: every object of the answer is reported by a shard
// whose region is needed. It also takes unions of regions.
//
// An object may stick out of a region, so each kind of query relies on one position of it, and needs
// the regions where that could be. Two such positions may be in different shards, which is why a
// ranked query that has a region of its own prunes by that alone.
func (m *Combiner) Needs(r partition.Region) bool {
	p := m.plan
	window := p.Query.Region != nil
	if window && !r.Meets(p.area.Bounds()) {
		return false
	}
	box := rtrees.Box{Min: r.Min, Max: r.Max}
	switch kind := p.Query.Kind; {
	case kind == Search && window && p.area.Bounds().Min[0] >= r.Min[0]:
		return m.onPage(math.Inf(-1), r.Max[0]) // it owns objects that start before it
	case kind == Search:
		return m.onPage(r.Min[0], r.Max[0])
	case window || kind == Aggregate:
		return true
	case kind == Nearest:
		return m.improves(p.metric.Boxes().LowerBound(rtrees.Point(p.Query.Point...), box))
	}
	measures := slices.Repeat([]rtrees.Interval{{Min: math.Inf(-1), Max: math.Inf(1)}}, p.measures)
	var score float64
	var best []float64
	for i, reach := range p.reaches(box) {
		if p.Query.Kind == Top {
			most, _ := p.score[i:i+1].Bound(reach, measures)
			score += most
		} else {
			value, _ := p.criteria[i:i+1].Best(reach, measures)
			best = append(best, value...)
		}
	}
	if p.Query.Kind == Top {
		return m.improves(-score)
	}
	return !m.front.dominates(best)
}

// reaches returns a box for each term, over which the term takes every value that it can have for the
// objects that a region answers for.
//
// A region answers for an object if it holds the object's anchor. That is the object's position nearest
// to the point of the first distance term or, if there is no such term, its lowest corner. An anchor of
// the first kind does not bound other distances, and bounds the object's lowest corner only from above.
func (p *Plan) reaches(region rtrees.Box) []rtrees.Box {
	terms := p.Query.Terms
	all := partition.Everywhere(p.dimensions)
	anchor := slices.IndexFunc(terms, func(t Term) bool { return t.On == "" })
	boxes := make([]rtrees.Box, len(terms))
	for i, t := range terms {
		switch {
		case anchor < 0 || i == anchor:
			boxes[i] = region
		case t.On == "":
			boxes[i] = rtrees.Box{Min: all.Min, Max: all.Max}
		default:
			boxes[i] = rtrees.Box{Min: all.Min, Max: region.Max}
		}
	}
	return boxes
}

// Matters returns a test that is false only if adding an item to the tree that gave got, or removing
// it, could not change the results of the final answer. An item after a search's page does not
// matter, though it may be the reason why the page has a cursor.
func (p *Plan) Matters(prior Prior, got Partial) func(rtrees.Item) bool {
	return func(it rtrees.Item) bool {
		for _, r := range p.ranges {
			if v := it.Measures[r.Measure]; math.IsNaN(v) || v < r.Min || v > r.Max {
				return false
			}
		}
		return p.accepts(it, nil) && p.contends(it, prior, got.Known)
	}
}

// contends reports whether a selected item could be among the results, given what is known.
func (p *Plan) contends(it rtrees.Item, known ...Prior) bool {
	var at Place
	switch p.Query.Kind {
	case Search:
		at = (Place{it.Box.Min[0], it.ID})
		if p.Query.After != nil && at.compare(*p.Query.After) <= 0 {
			return false
		}
	case Nearest:
		at.Cost, _ = p.distance.Value(it)
		if at.Cost > p.maxDistance {
			return false
		}
	case Top:
		score, ok := p.score.Value(it)
		if !ok {
			return false
		}
		at.Cost = -score
	case Skyline:
		vector, ok := p.criteria.Values(it)
		for _, k := range known {
			for rival := range slices.Chunk(k.Front, len(p.criteria)) {
				ok = ok && !p.criteria.Dominates(rival, vector)
			}
		}
		return ok
	}
	return !slices.ContainsFunc(known, func(k Prior) bool { return k.Last != nil && k.Last.compare(at) < 0 })
}
