package join

import (
	"slices"
	"strconv"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// A Combiner gathers the partials of one query, and knows which pairs of shards can still matter. It is for
// one goroutine.
type Combiner struct {
	plan  *Plan
	pairs []Pair
	count int64
}

// An Answer is the result of a query.
type Answer struct {
	Pairs     []Pair
	Truncated bool
	Count     int64
}

// NewCombiner returns a combiner of nothing yet.
func (p *Plan) NewCombiner() *Combiner { return &Combiner{plan: p} }

// Rank reports whether a pair of objects enclosed by the bounds could still change the answer. Pairs of
// lower priority should be asked first. It also takes unions of bounds.
func (m *Combiner) Rank(left, right partition.Bound) (priority float64, wanted bool) {
	p := m.plan
	if left.Empty() || right.Empty() {
		return 0, false
	}
	if p.Query.Region != nil && (p.area.Overlap(left.Box) == rtrees.Outside || p.area.Overlap(right.Box) == rtrees.Outside) {
		return 0, false
	}
	distance := p.metric.Boxes().LowerBound(left.Box, right.Box)
	return distance, distance <= m.limit()
}

// Needs is Rank for when no bound can be trusted: every pair of the answer is reported by shards whose
// regions are needed. It also takes unions of regions.
func (m *Combiner) Needs(left, right partition.Region) bool {
	within := m.limit()
	return within >= 0 && m.plan.regionsPair(left, right, within)
}

func (m *Combiner) limit() float64 { return m.plan.limit(m.Prior()) }

// Bounded reports whether asking several pairs of shards at once now wastes little: always for a join,
// and for closest pairs once k are held.
func (m *Combiner) Bounded() bool {
	return m.plan.Query.Kind == Join || len(m.pairs) == m.plan.Query.Limit
}

// Prior returns what to tell the next pair of shards. Later calls of Add do not change it.
func (m *Combiner) Prior() Prior {
	if k := m.plan.Query.Limit; m.plan.Query.Kind == ClosestPairs && len(m.pairs) == k {
		return Prior{Below: new(m.pairs[k-1].Distance)}
	}
	return Prior{Held: len(m.pairs)}
}

// Add takes in a partial, and keeps its memory.
func (m *Combiner) Add(part Partial) error {
	pairs, err := part.Pairs()
	if err != nil {
		return err
	}
	switch q := m.plan.Query; {
	case q.Count:
		m.count += part.Count
	case q.Kind == ClosestPairs && len(pairs) > 0:
		m.pairs = append(m.pairs, pairs...)
		slices.SortFunc(m.pairs, Pair.compare)
		seen := make(map[[2]string]bool, len(m.pairs))
		m.pairs = slices.DeleteFunc(m.pairs, func(p Pair) bool {
			ids := [2]string{p.Left, p.Right}
			copied := seen[ids]
			seen[ids] = true
			return copied
		})
		m.pairs = m.pairs[:min(len(m.pairs), q.Limit)]
	case q.Kind == Join && q.Limit > 0:
		m.pairs = append(m.pairs, pairs[:min(len(pairs), q.Limit+1-len(m.pairs))]...)
	default:
		m.pairs = append(m.pairs, pairs...)
	}
	return nil
}

// Answer returns the result, once no pair of shards that is left is wanted. A join's pairs are in the
// order of their ids; which of them a truncated one has is not defined.
func (m *Combiner) Answer() Answer {
	a := Answer{Pairs: m.pairs, Count: m.count}
	slices.SortFunc(a.Pairs, Pair.compare)
	if limit := m.plan.Query.Limit; limit > 0 && len(a.Pairs) > limit {
		a.Pairs, a.Truncated = a.Pairs[:limit], true
	}
	return a
}

// AppendAnswer appends the fields of the API's answer, without braces and without stats.
func (p *Plan) AppendAnswer(dst []byte, a Answer) []byte {
	dst = p.AppendOpening(dst)
	for i, pair := range a.Pairs {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = p.AppendPair(dst, pair)
	}
	return p.AppendClosing(dst, a)
}

// AppendOpening appends what comes before an answer's pairs.
func (p *Plan) AppendOpening(dst []byte) []byte {
	if p.Query.Count {
		return dst
	}
	return append(dst, `"results":[`...)
}

// AppendClosing appends what comes after an answer's pairs. For a count, that is everything.
func (p *Plan) AppendClosing(dst []byte, a Answer) []byte {
	if p.Query.Count {
		return strconv.AppendInt(append(dst, `"count":`...), a.Count, 10)
	}
	dst = append(dst, ']')
	if a.Truncated {
		dst = append(dst, `,"truncated":true`...)
	}
	return dst
}

// AppendPair appends one result as a JSON object, on one line.
func (p *Plan) AppendPair(dst []byte, pair Pair) []byte {
	dst = strictjson.AppendString(append(dst, `{"left":`...), pair.Left)
	dst = strictjson.AppendString(append(dst, `,"right":`...), pair.Right)
	if p.Query.Kind == ClosestPairs {
		dst = strictjson.AppendFloat(append(dst, `,"distance":`...), pair.Distance)
	}
	return append(dst, '}')
}
