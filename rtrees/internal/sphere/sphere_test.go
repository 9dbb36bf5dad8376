package sphere

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestKnownAngles(t *testing.T) {
	const tick = 0x1p-40 // degrees; exact beside 180
	for _, c := range []struct {
		name     string
		from     Point
		to       Box
		expected float64
	}{
		{"along the equator", At(0, 0), Box{90, 0, 90, 0}, 90},
		{"antipode", At(10, 20), Box{-170, -20, -170, -20}, 180},
		{"beside the antipode", At(0, 0), Box{180, 1e-9, 180, 1e-9}, 180 - 1e-9},
		{"tiny, over the antimeridian", At(180-tick, 0), Box{-180 + tick, 0, -180 + tick, 0}, 2 * tick},
		{"one pole by two longitudes", At(10, 90), Box{-100, 90, -100, 90}, 0},
		{"over the pole", At(0, 89), Box{180, 80, 180, 88}, 3},
		{"inside", At(5, 5), Box{0, 0, 10, 10}, 0},
		{"to the middle of an edge", At(0, 0), Box{30, -40, 50, 40}, 30},
		{"an infinite box", At(0, 0), Box{math.Inf(-1), 10, math.Inf(1), math.Inf(1)}, 10},
	} {
		if got := c.from.Nearest(c.to) / radian; math.Abs(got-c.expected) > 1e-14*c.expected {
			t.Errorf("%s: got %v degrees, want %v", c.name, got, c.expected)
		}
	}
}

// angle is an independent formula, by unit vectors.
func angle(a, b Point) float64 {
	unit := func(p Point) [3]float64 {
		sin, cos := math.Sincos(p.Lat * radian)
		return [3]float64{cos * math.Cos(p.Lon*radian), cos * math.Sin(p.Lon*radian), sin}
	}
	u, v := unit(a), unit(b)
	var apart, along float64
	for i := range u {
		apart, along = math.Hypot(apart, u[i]-v[i]), math.Hypot(along, u[i]+v[i])
	}
	return 2 * math.Atan2(apart, along)
}

func randomBox(r *rand.Rand) Box {
	side := func(limit float64) (lo, hi float64) {
		lo = max(-limit, min((r.Float64()*2.2-1.1)*limit, limit))
		return lo, min(limit, lo+limit*[]float64{0, 0.01, 0.3, 2}[r.IntN(4)]*r.Float64())
	}
	var b Box
	b.West, b.East = side(180)
	b.South, b.North = side(90)
	return b
}

// lattice returns points of b such that any other is within the returned angle of one.
func lattice(b Box, steps int) (points []Point, gap float64) {
	lon, lat := (b.East-b.West)/float64(steps), (b.North-b.South)/float64(steps)
	for i := range (steps + 1) * (steps + 1) {
		points = append(points, At(min(b.East, b.West+lon*float64(i%(steps+1))), min(b.North, b.South+lat*float64(i/(steps+1)))))
	}
	return points, (lon+lat)/2*radian + slack
}

func TestBoxesAgainstALattice(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		a, b := randomBox(r), randomBox(r)
		p := At(a.West, a.North)
		points, gap := lattice(b, 30)
		least, most := math.Inf(1), 0.0
		for _, q := range points {
			least, most = min(least, angle(p, q)), max(most, angle(p, q))
		}
		if got := p.Nearest(b); Below(got) > least || got < least-gap {
			t.Fatalf("nearest from %v to %v: got %v, lattice %v", p, b, got, least)
		}
		if got := p.Farthest(b); Above(got) < most || got > most+gap {
			t.Fatalf("farthest from %v to %v: got %v, lattice %v", p, b, got, most)
		}

		least = math.Inf(1)
		for _, q := range points {
			least = min(least, q.Nearest(a))
		}
		got := Between(a, b)
		if Below(got) > least || got < least-gap {
			t.Fatalf("between %v and %v: got %v, lattice %v", a, b, got, least)
		}
		if w := Around(a, got); b.West > w.East || b.East < w.West || b.South > w.North || b.North < w.South {
			t.Fatalf("%v around %v misses %v", w, a, b)
		}
	}
}
