package kernel

import "math"

// A Site is a position on a sphere, prepared for Arcs. The assembly depends on its layout.
type Site struct {
	Lon, Lat float64 // degrees
	CosLat   float64
	Diameter float64
}

const (
	radian = math.Pi / 180
	// shortfall keeps an estimate below the true distance whatever the rounding of either.
	shortfall = 1 - 0x1p-40
)

// arcsPortable evaluates the haversine formula at the least differences in longitude and latitude
// and at the latitude nearest a pole, with Taylor series that stop on a term that leaves them low.
func arcsPortable(lo, hi []float64, stride, n int, s *Site, out *Keys) {
	for i := range n {
		west, east, south, north := lo[i], hi[i], lo[stride+i], hi[stride+i]
		around := min((180-east)+(180+s.Lon), (180+west)+(180-s.Lon))
		lon := sineBelow(max(min(max(west-s.Lon, s.Lon-east), around), 0) * (radian / 2))
		lat := sineBelow(max(south-s.Lat, s.Lat-north, 0) * (radian / 2))
		cos := sineBelow(max(min(90-north, 90+south), 0) * radian)
		h := float64(lat*lat) + float64(float64(lon*lon)*float64(cos*s.CosLat))
		series := float64(h*(float64(h*(3.0/40))+1.0/6)) + 1
		out[i] = root(h) * series * (s.Diameter * shortfall)
	}
}

func sineBelow(x float64) float64 {
	square := float64(x * x)
	sum := float64(square*(-1.0/5040)) + 1.0/120
	sum = float64(sum*square) + -1.0/6
	return (float64(sum*square) + 1) * x
}
