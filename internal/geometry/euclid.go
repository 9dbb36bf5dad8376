package geometry

import (
	"math"

	"github.com/orthant-db/orthant/rtrees"
)

// norm returns the length of the vector whose n components side gives. It never falls as a component
// grows, so the distance to a box is a true bound of the distances to what is inside. It saturates.
func norm(n int, side func(d int) float64) float64 {
	sum := 0.0
	for d := range n {
		v := side(d)
		sum += float64(v * v)
	}
	if 0x1p-800 < sum && sum < 0x1p800 {
		return math.Sqrt(sum)
	}
	// Squares may have left the range of a float64. Scaling by a power of two adds no rounding.
	scale := 0x1p600
	if sum > 1 {
		scale = 0x1p-600
	}
	sum = 0
	for d := range n {
		v := side(d) * scale
		sum += float64(v * v)
	}
	return min(math.Sqrt(sum)/scale, math.MaxFloat64)
}

// gap returns how far apart two ranges are.
func gap(aLo, aHi, bLo, bHi float64) float64 {
	switch {
	case aHi < bLo:
		return bLo - aHi
	case bHi < aLo:
		return aLo - bHi
	}
	return 0
}

func flatBoxes(a, b rtrees.Box) float64 {
	return norm(len(a.Min), func(d int) float64 { return gap(a.Min[d], a.Max[d], b.Min[d], b.Max[d]) })
}

func flatFarthest(p []float64, b rtrees.Box) float64 {
	return norm(len(p), func(d int) float64 { return max(p[d]-b.Min[d], b.Max[d]-p[d]) })
}

func flatRects(a, b rect) float64 {
	sides := [2]float64{gap(a.lo.x, a.hi.x, b.lo.x, b.hi.x), gap(a.lo.y, a.hi.y, b.lo.y, b.hi.y)}
	return norm(2, func(d int) float64 { return sides[d] })
}

func flatToEdge(p xy, e edge) float64 {
	at := rect{p, p}
	floor := flatRects(at, e.rect())
	if e.a.x == e.b.x || e.a.y == e.b.y {
		return floor
	}
	ends := min(flatRects(at, rect{e.a, e.a}), flatRects(at, rect{e.b, e.b}))
	// Quarters cannot overflow when subtracted.
	dx, dy, px, py := e.b.x/4-e.a.x/4, e.b.y/4-e.a.y/4, p.x/4-e.a.x/4, p.y/4-e.a.y/4
	length := math.Hypot(dx, dy)
	dx, dy = dx/length, dy/length
	if along := px*dx + py*dy; along > 0 && along < length {
		return clamp(4*math.Abs(px*dy-py*dx), floor, ends)
	}
	return ends
}
