package geometry

import "math"

// EarthRadius is the radius in metres of the sphere on which geo distances are measured.
const EarthRadius = 6371008.8

const (
	radian    = math.Pi / 180
	halfRound = math.Pi * EarthRadius
)

var globe = rect{xy{-180, -90}, xy{180, 90}}

// lessSlack and moreSlack turn a rounded distance on the sphere into a safe bound. They are some
// hundred times its rounding error.
func lessSlack(metres float64) float64 { return max(0, metres*(1-1e-13)-1e-6) }
func moreSlack(metres float64) float64 { return metres*(1+1e-13) + 1e-6 }

// A spot is a position on the sphere with the cosine of its latitude.
type spot struct {
	xy
	cos float64
}

func spotAt(p xy) spot { return spot{p, cosLat(p.y)} }

// cosLat is exactly 0 at the poles, so that every longitude names the same place there.
func cosLat(lat float64) float64 { return math.Sin((90 - math.Abs(lat)) * radian) }

func (s spot) antipode() spot {
	return spot{xy{s.x - math.Copysign(180, s.x), -s.y}, s.cos}
}

func haversine(degrees float64) float64 {
	s := math.Sin(degrees * (radian / 2))
	return s * s
}

// lonGap returns the degrees between two ranges of longitude, the shorter way round.
func lonGap(aLo, aHi, bLo, bHi float64) float64 {
	direct := gap(aLo, aHi, bLo, bHi)
	if around := 360 - (max(aHi, bHi) - min(aLo, bLo)); around < direct {
		return around
	}
	return direct
}

// toLat returns the metres to a latitude on a meridian that is lon degrees away.
func (s spot) toLat(lon, lat float64) float64 {
	both := s.cos * cosLat(lat)
	if h := haversine(lat-s.y) + both*haversine(lon); h <= 0.5 {
		return 2 * EarthRadius * math.Asin(math.Sqrt(h))
	}
	// The arcsine loses half its digits near the antipode, so measure from there.
	return halfRound - 2*EarthRadius*math.Asin(math.Sqrt(haversine(lat+s.y)+both*haversine(180-lon)))
}

func (s spot) toPoint(p xy) float64 { return s.toLat(lonGap(s.x, s.x, p.x, p.x), p.y) }

// toMeridian returns the metres to the latitudes from lo to hi on a meridian that is lon degrees away.
func (s spot) toMeridian(lon, lo, hi float64) float64 {
	switch {
	case lo == hi:
		return s.toLat(lon, lo)
	case lon == 0:
		return s.toLat(0, clamp(s.y, lo, hi))
	case lon >= 90:
		return min(s.toLat(lon, lo), s.toLat(lon, hi))
	}
	foot := math.Atan2(math.Sin(s.y*radian), s.cos*cosLat(lon)) / radian
	return s.toLat(lon, clamp(foot, lo, hi))
}

func (s spot) toRect(r rect) float64 {
	return s.toMeridian(lonGap(s.x, s.x, r.lo.x, r.hi.x), r.lo.y, r.hi.y)
}

// roundRects returns the metres between two rects. Their facing sides are arcs of great circles, and
// two such that do not cross are nearest at an end of one.
func roundRects(a, b rect) float64 {
	lon := lonGap(a.lo.x, a.hi.x, b.lo.x, b.hi.x)
	from := func(lat float64, to rect) float64 { return spotAt(xy{0, lat}).toMeridian(lon, to.lo.y, to.hi.y) }
	switch {
	case a.lo.y == a.hi.y:
		return from(a.lo.y, b)
	case b.lo.y == b.hi.y:
		return from(b.lo.y, a)
	case lon == 0:
		return gap(a.lo.y, a.hi.y, b.lo.y, b.hi.y) * radian * EarthRadius
	}
	return min(from(a.lo.y, b), from(a.hi.y, b), from(b.lo.y, a), from(b.hi.y, a))
}

// roundReach returns a rect around all that is within some metres of r. It spans every longitude if
// that reaches a pole or the antimeridian.
func roundReach(r rect, metres float64) rect {
	angle := moreSlack(metres) / EarthRadius
	out := rect{xy{-180, r.lo.y - angle/radian}, xy{180, r.hi.y + angle/radian}}
	if out.lo.y > -90 && out.hi.y < 90 {
		if sine := math.Sin(angle) / cosLat(max(-r.lo.y, r.hi.y)) * (1 + 1e-12); sine < 1 {
			if lon := math.Asin(sine) / radian; r.lo.x-lon > -180 && r.hi.x+lon < 180 {
				out.lo.x, out.hi.x = r.lo.x-lon, r.hi.x+lon
			}
		}
	}
	return out.clip(globe)
}
