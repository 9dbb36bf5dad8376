// Package sphere measures angles, in radians, between positions and boxes given in degrees of
// longitude and latitude.
package sphere

import "math"

const radian = math.Pi / 180

// A Box lies between two meridians and two parallels, with West <= East.
// Whatever part of it is off the globe is ignored.
type Box struct {
	West, South, East, North float64
}

// IsPoint reports whether b has no extent.
func (b Box) IsPoint() bool { return b.West == b.East && b.South == b.North }

func (b Box) clipped() Box {
	clip := func(x, limit float64) float64 { return max(-limit, min(x, limit)) }
	return Box{clip(b.West, 180), clip(b.South, 90), clip(b.East, 180), clip(b.North, 90)}
}

// A Point is a position, with the cosine that every distance from it needs.
type Point struct {
	Lon, Lat, CosLat float64
}

// At returns the point at a longitude and a latitude.
func At(lon, lat float64) Point { return Point{lon, lat, cosine(lat)} }

// cosine goes through the sine to be exactly 0 at a pole, and accurate beside one.
func cosine(lat float64) float64 { return math.Sin((90 - math.Abs(lat)) * radian) }

func haversine(degrees float64) float64 {
	s := math.Sin(degrees * (radian / 2))
	return s * s
}

// lonGap returns the least difference between longitudes of two ranges. The way over the
// antimeridian is summed from both sides of it, since 360 minus a difference loses small gaps.
func lonGap(west1, east1, west2, east2 float64) float64 {
	direct := max(west2-east1, west1-east2)
	around := min((180-east2)+(180+west1), (180+west2)+(180-east1))
	return max(min(direct, around), 0)
}

// toPosition returns the angle to the position at a latitude, gap degrees of longitude away.
func (p Point) toPosition(gap, lat float64) float64 {
	cosines := p.CosLat * cosine(lat)
	h := haversine(lat-p.Lat) + cosines*haversine(gap)
	if h <= 0.5 {
		return 2 * math.Asin(math.Sqrt(h))
	}
	// The arcsine is ill-conditioned near 1, so measure from the antipode.
	h = haversine(lat+p.Lat) + cosines*haversine(180-gap)
	return math.Pi - 2*math.Asin(math.Sqrt(h))
}

// toMeridian returns the angle to a stretch of the meridian gap degrees away.
func (p Point) toMeridian(gap, south, north float64) float64 {
	switch {
	case south == north:
		return p.toPosition(gap, south)
	case gap == 0:
		return max(south-p.Lat, p.Lat-north, 0) * radian
	case gap >= 90:
		return min(p.toPosition(gap, south), p.toPosition(gap, north))
	}
	sinGap, cosGap := math.Sincos(gap * radian)
	up, along := math.Sin(p.Lat*radian), p.CosLat*cosGap
	// The perpendicular from p meets the meridian nearer the pole than p is.
	switch foot := math.Atan2(up, along) / radian; {
	case foot < south:
		return p.toPosition(gap, south)
	case foot > north:
		return p.toPosition(gap, north)
	}
	return math.Atan2(p.CosLat*sinGap, math.Hypot(up, along))
}

// Nearest returns the angle from p to the nearest point of b.
func (p Point) Nearest(b Box) float64 {
	b = b.clipped()
	return p.toMeridian(lonGap(p.Lon, p.Lon, b.West, b.East), b.South, b.North)
}

// Farthest returns the angle from p to the farthest point of b.
func (p Point) Farthest(b Box) float64 {
	antipode := Point{p.Lon - math.Copysign(180, p.Lon), -p.Lat, p.CosLat}
	return math.Pi - antipode.Nearest(b)
}

// Between returns the least angle between a point of a and a point of b.
func Between(a, b Box) float64 {
	a, b = a.clipped(), b.clipped()
	gap := lonGap(a.West, a.East, b.West, b.East)
	switch {
	case a.South == a.North:
		return At(0, a.South).toMeridian(gap, b.South, b.North)
	case b.South == b.North:
		return At(0, b.South).toMeridian(gap, a.South, a.North)
	case gap == 0:
		return max(a.South-b.North, b.South-a.North, 0) * radian
	}
	// Two arcs that do not cross are nearest at an end of one of them.
	return min(
		At(0, a.South).toMeridian(gap, b.South, b.North), At(0, a.North).toMeridian(gap, b.South, b.North),
		At(0, b.South).toMeridian(gap, a.South, a.North), At(0, b.North).toMeridian(gap, a.South, a.North))
}

// Around returns a box that holds every point within an angle of b.
func Around(b Box, angle float64) Box {
	degrees := Above(angle) / radian
	around := Box{math.Inf(-1), b.South - degrees, math.Inf(1), b.North + degrees}
	// A path of that length stays between these parallels, and gains most longitude along one.
	if highest := max(-around.South, around.North); highest < 90 {
		if spread := degrees / cosine(highest); b.West-spread > -180 && b.East+spread < 180 {
			around.West, around.East = b.West-spread, b.East+spread
		}
	}
	return around
}

// slack is over ten times the rounding error of two angles together, and 0.3 micrometres on the Earth.
const slack = 5e-14

// Below returns an angle no greater than any other computation of the same or a greater one.
func Below(angle float64) float64 { return max(angle-slack, 0) }

// Above is the counterpart of Below.
func Above(angle float64) float64 { return angle + slack }
