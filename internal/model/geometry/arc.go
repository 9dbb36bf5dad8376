package geometry

import "math"

// An edge that is straight in longitude and latitude is no great circle, and the distance from a point
// to its positions may have several minima and has no closed form.

// toMiddle returns the metres from p to the nearest position between an edge's ends, or best if that is less.
func toMiddle(p xy, e edge, best float64) float64 {
	a := approach{
		from: p, sin: math.Sin(p.y * radian), cos: cosLat(p.y), best: best,
		edge: e, dx: (e.b.x - e.a.x) * radian, dy: (e.b.y - e.a.y) * radian,
	}
	x, y := math.Abs(a.dx), math.Abs(a.dy)
	widest := cosLat(clamp(0, min(e.a.y, e.b.y), max(e.a.y, e.b.y)))
	a.jerk = (y*y*y + a.cos*(widest*x*x*x+y*(3*x*x+3*x*y+y*y))) / 2
	a.search(0, 1)
	return a.best
}

// An approach minimises h(t), the haversine of the distance to the position a share t along an edge.
// It halves the edge until a bound on the third derivative proves h monotone, concave or convex on a piece.
type approach struct {
	from     xy
	sin, cos float64 // of its latitude
	edge     edge
	dx, dy   float64 // the edge's extent in radians
	jerk     float64 // bounds the third derivative
	best     float64 // metres
}

// derivatives returns the first two of h.
func (a *approach) derivatives(t float64) (slope, bend float64) {
	north := (a.edge.a.y-a.from.y)*radian + t*a.dy
	east := (a.edge.a.x-a.from.x)*radian + t*a.dx
	sinNorth, cosNorth := math.Sincos(north)
	sinHalf, cosHalf := math.Sincos(east / 2)
	hav, sinEast := sinHalf*sinHalf, 2*sinHalf*cosHalf
	sin, cos := a.sin*cosNorth+a.cos*sinNorth, a.cos*cosNorth-a.sin*sinNorth
	slope = a.dy*sinNorth/2 + a.cos*(cos*a.dx*sinEast/2-sin*a.dy*hav)
	bend = a.dy*a.dy*cosNorth/2 + a.cos*(cos*(a.dx*a.dx*(1-2*hav)/2-a.dy*a.dy*hav)-sin*a.dx*a.dy*sinEast)
	return slope, bend
}

func (a *approach) try(t float64) { a.best = min(a.best, sphere.toPoint(a.from, a.edge.at(t))) }

// search finds the minima strictly between lo and hi.
func (a *approach) search(lo, hi float64) {
	mid, half := (lo+hi)/2, (hi-lo)/2
	slope, bend := a.derivatives(mid)
	doubt := a.jerk * half
	switch {
	case math.Abs(slope) > (math.Abs(bend)+doubt/2)*half, bend < -doubt:
	case bend > doubt:
		a.descend(lo, hi)
	case half < 0x1p-14:
		a.try(mid) // h is flat to the third order here
	default:
		a.try(mid)
		a.search(lo, mid)
		a.search(mid, hi)
	}
}

// descend finds the minimum of a convex piece by Newton's method, kept within a shrinking bracket.
func (a *approach) descend(lo, hi float64) {
	first, _ := a.derivatives(lo)
	last, _ := a.derivatives(hi)
	if first >= 0 || last <= 0 {
		return
	}
	t := (lo + hi) / 2
	for range 60 {
		slope, bend := a.derivatives(t)
		if slope > 0 {
			hi = t
		} else {
			lo = t
		}
		next := t - slope/bend
		if !(lo <= next && next <= hi) {
			next = (lo + hi) / 2
		}
		step := math.Abs(next - t)
		t = next
		if step < 1e-14 {
			break
		}
	}
	a.try(t)
}

// betweenMiddles returns the metres between two edges that do not meet, or best if that is less. Being
// curved, they can be nearest away from all four ends; each half degree of one is searched for a dip.
func betweenMiddles(e, o edge, best float64) float64 {
	if e.degrees() > o.degrees() {
		e, o = o, e
	}
	pieces := math.Ceil(2 * e.degrees())
	for i := 0.0; i < pieces; i++ {
		piece := edge{e.at(i / pieces), e.at((i + 1) / pieces)}
		if sphere.lowerBound(piece.rect(), o.rect()) < best {
			best = min(best, dip(func(t float64) float64 { return sphere.toEdge(piece.at(t), o) }))
		}
	}
	return best
}

func (e edge) degrees() float64 { return math.Abs(e.b.x-e.a.x) + math.Abs(e.b.y-e.a.y) }

// bow bounds the metres by which the edge strays from the great circle through its ends.
func (e edge) bow() float64 { return EarthRadius * math.Pow(e.degrees()*radian, 2) / 4 }

// dip returns the least of f from 0 to 1, by golden-section search if it falls away from both ends.
func dip(f func(float64) float64) float64 {
	const nudge, golden = 1e-5, math.Phi - 1
	first, last := f(0), f(1)
	if f(nudge) >= first || f(1-nudge) >= last {
		return min(first, last)
	}
	lo, hi := 0.0, 1.0
	left, right := f(1-golden), f(golden)
	for range 36 {
		width := (hi - lo) * golden
		if left < right {
			hi = lo + width
			left, right = f(hi-width*golden), left
		} else {
			lo = hi - width
			left, right = right, f(lo+width*golden)
		}
	}
	return min(first, last, left, right)
}
