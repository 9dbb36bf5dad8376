package join

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/internal/geometry"
	"github.com/orthant-db/orthant/rtrees"
)

// A shortlist keeps the k closest pairs that it is given.
type shortlist struct {
	k     int
	pairs []Pair
	// within is the greatest distance that can still enter. It is negative if none can.
	within float64
}

// add lets the list grow to twice its size between sorts, which costs about as much as a heap.
func (s *shortlist) add(p Pair) {
	if s.pairs = append(s.pairs, p); len(s.pairs) == 2*s.k || len(s.pairs) == s.k {
		s.trim()
	}
}

func (s *shortlist) trim() {
	slices.SortFunc(s.pairs, Pair.compare)
	if len(s.pairs) >= s.k {
		s.pairs = s.pairs[:s.k]
		s.within = math.Nextafter(s.pairs[s.k-1].Distance, math.Inf(-1))
	}
}

func (r *run) closest(outer rtrees.Selection, within float64, out *Partial) error {
	best := shortlist{k: r.Query.Limit, within: within}
	center := make([]float64, len(r.room.Min))
	var partner rtrees.Item
	for it, err := range r.outer.items(r.ctx, outer, false, nil) {
		if err == nil {
			err = r.closestTo(it, &best, center, &partner)
		}
		if err != nil {
			return err
		}
		if best.within < 0 {
			break
		}
	}
	best.trim()
	var pairs packer
	for _, p := range best.pairs {
		pairs.add(p)
	}
	if pairs.finish(out); len(best.pairs) == best.k {
		out.Below = new(best.pairs[best.k-1].Distance)
	}
	return nil
}

// closestTo goes outward from the centre of an outer object. What is some distance from the centre is
// at least that less the radius from the object.
func (r *run) closestTo(it *rtrees.Item, best *shortlist, center []float64, partner *rtrees.Item) error {
	boxes, figure, radius := r.metric.Boxes(), r.figureOf(*it), 0.0
	for d := range center {
		center[d] = min(max(it.Box.Min[d]/2+it.Box.Max[d]/2, it.Box.Min[d]), it.Box.Max[d])
	}
	from := rtrees.Distance(boxes, center...)
	sel := rtrees.Selection{Stats: &r.stats}
	if !geometry.IsPoint(it.Box) {
		radius = from.Range(it.Box, nil).Max
		r.window[0], sel.Windows = r.reach(r.room, it.Box, best.within), r.window[:]
	}
	horizon := func() float64 {
		if radius == 0 {
			return best.within
		}
		return (best.within + radius) * (1 + 1e-12)
	}
	for h, err := range r.inner.Tree.Nearest(r.ctx, sel, from, horizon()) {
		if err != nil || best.within < 0 || h.Value > horizon() {
			return err
		}
		if err := read(h, partner); err != nil {
			return err
		}
		if boxes.LowerBound(it.Box, partner.Box) > best.within {
			continue
		}
		// Left comes first, so that every copy of a pair is rounded alike.
		left, right := figure, r.figureOf(*partner)
		if r.swapped {
			left, right = right, left
		}
		if d := r.metric.Between(left, right, best.within); d <= best.within {
			best.add(r.pair(it.ID, partner.ID, d))
		}
	}
	return nil
}
