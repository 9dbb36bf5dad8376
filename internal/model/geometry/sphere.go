package geometry

import "math"

// EarthRadius is the radius in metres of the sphere on which geo distances are measured.
const EarthRadius = 6371008.8

const (
	radian    = math.Pi / 180
	halfRound = math.Pi * EarthRadius
)

var (
	globe  = rect{xy{-180, -90}, xy{180, 90}}
	sphere = Metric{Geo: true}
)

// withSlack adds to a distance on the sphere a few hundred times its rounding error.
func withSlack(metres float64) float64 { return metres*(1+1e-13) + 1e-6 }

// cosLat is exactly 0 at the poles.
func cosLat(lat float64) float64 { return math.Sin((90 - math.Abs(lat)) * radian) }

// onGlobe moves the sides of r that are off the globe to its frame.
func onGlobe(r rect) rect {
	return rect{xy{clamp(r.lo.x, -180, 180), clamp(r.lo.y, -90, 90)}, xy{clamp(r.hi.x, -180, 180), clamp(r.hi.y, -90, 90)}}
}

// roundReach returns a rect around all that is within some metres of r. It spans every longitude if
// that reaches a pole or the antimeridian.
func roundReach(r rect, metres float64) rect {
	angle := withSlack(metres) / EarthRadius
	out := rect{xy{-180, r.lo.y - angle/radian}, xy{180, r.hi.y + angle/radian}}
	if out.lo.y > -90 && out.hi.y < 90 {
		if sine := math.Sin(angle) / cosLat(max(-r.lo.y, r.hi.y)) * (1 + 1e-12); sine < 1 {
			if lon := math.Asin(sine) / radian; r.lo.x-lon > -180 && r.hi.x+lon < 180 {
				out.lo.x, out.hi.x = r.lo.x-lon, r.hi.x+lon
			}
		}
	}
	return onGlobe(out)
}
