package join

import (
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
)

// owns reports whether the regions hold the reference points of a pair of boxes, both of which meet the
// bounds of the query's region.
//
// The boxes are first clipped to those bounds. Along an axis where they then overlap, both points are at
// the low end of the overlap; where they do not, each is on the side that faces the other. The rule is
// the same whichever box comes first, and rounds alike on every processor.
func (p *Plan) owns(first, second partition.Region, a, b rtrees.Box) bool {
	for d := range a.Min {
		x := rtrees.Interval{Min: a.Min[d], Max: a.Max[d]}
		y := rtrees.Interval{Min: b.Min[d], Max: b.Max[d]}
		if p.Query.Region != nil {
			bounds := p.area.Bounds()
			x = rtrees.Interval{Min: max(x.Min, bounds.Min[d]), Max: min(x.Max, bounds.Max[d])}
			y = rtrees.Interval{Min: max(y.Min, bounds.Min[d]), Max: min(y.Max, bounds.Max[d])}
		}
		var u, v float64
		switch {
		case x.Max < y.Min:
			u, v = p.facing(d, x, y)
		case y.Max < x.Min:
			v, u = p.facing(d, y, x)
		default:
			// On the globe, latitudes are taken at the end nearer a pole, where longitudes are closest.
			low, high := max(x.Min, y.Min), min(x.Max, y.Max)
			u, v = low, low
			if p.metric.Geo && d == 1 && high > -low {
				u, v = high, high
			}
		}
		if u < first.Min[d] || u >= first.Max[d] || v < second.Min[d] || v >= second.Max[d] {
			return false
		}
	}
	return true
}

// facing returns the nearest ends of two ranges, of which low is wholly below high.
func (p *Plan) facing(axis int, low, high rtrees.Interval) (float64, float64) {
	if p.metric.Geo && axis == 0 && 360-(high.Max-low.Min) < high.Min-low.Max {
		return low.Min, high.Max
	}
	return low.Max, high.Min
}

// regionsPair reports whether shards of two regions can report a pair that is within a distance.
func (p *Plan) regionsPair(left, right partition.Region, within float64) bool {
	window := p.Query.Region != nil
	if window && (!left.Meets(p.area.Bounds()) || !right.Meets(p.area.Bounds())) {
		return false
	}
	switch {
	case p.Query.Kind == ClosestPairs:
		// The shards that hold a pair's two nearest positions report it.
	case p.Query.Distance == nil:
		return left.Overlaps(right)
	case p.metric.Geo && window:
		return true // boxes that are close near a pole may be far apart once clipped to the bounds
	case p.metric.Geo:
		// The reference points are not the nearest on a sphere. But moving the nearest two along their
		// meridians to one latitude between them at most doubles their distance, and the reference points
		// are no farther apart than that. A metre covers the rounding.
		within = 2*within + 1
	}
	return p.metric.Boxes().LowerBound(rtrees.Box(left), rtrees.Box(right)) <= within
}
