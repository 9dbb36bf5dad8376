package oracle

import (
	"cmp"
	"encoding/json"
	"iter"
	"math"
	"math/big"
	"slices"
)

// A number is a rational and the float64 nearest to it, which decides the cases that are not close.
type number struct {
	f float64
	r *big.Rat
}

func numberOf(r *big.Rat) number {
	f, _ := r.Float64()
	return number{f, r}
}

func (a number) compare(b number) int {
	if a.f != b.f || a.r == b.r {
		return cmp.Compare(a.f, b.f)
	}
	return a.r.Cmp(b.r)
}

func (a number) between(b, c number) bool { return a.compare(b)*a.compare(c) <= 0 }

func minus(a, b number) *big.Rat { return new(big.Rat).Sub(a.r, b.r) }

// mix returns the number a share t of the way from a to b.
func mix(a, b number, t *big.Rat) number {
	d := minus(b, a)
	return numberOf(d.Add(a.r, d.Mul(d, t)))
}

func float(v any) float64 {
	f, _ := v.(json.Number).Float64()
	return f
}

type point struct{ x, y number }

func pointAt(x, y float64) point {
	return point{number{x, new(big.Rat).SetFloat64(x)}, number{y, new(big.Rat).SetFloat64(y)}}
}

func cross(a, b, p point) *big.Rat {
	l, r := minus(b.x, a.x), minus(b.y, a.y)
	return l.Sub(l.Mul(l, minus(p.y, a.y)), r.Mul(r, minus(p.x, a.x)))
}

// turn is positive if p is left of the line from a to b.
func turn(a, b, p point) int {
	rough := (b.x.f-a.x.f)*(p.y.f-a.y.f) - (b.y.f-a.y.f)*(p.x.f-a.x.f)
	size := (math.Abs(a.x.f) + math.Abs(b.x.f) + math.Abs(p.x.f)) * (math.Abs(a.y.f) + math.Abs(b.y.f) + math.Abs(p.y.f))
	if math.Abs(rough) > 1e-12*size+1e-200 {
		return cmp.Compare(rough, 0)
	}
	return cross(a, b, p).Sign()
}

type segment struct{ a, b point }

func (s segment) holds(p point) bool {
	return p.x.between(s.a.x, s.b.x) && p.y.between(s.a.y, s.b.y) && turn(s.a, s.b, p) == 0
}

func (s segment) crosses(o segment) bool {
	return s.nearBox([]float64{min(o.a.x.f, o.b.x.f), min(o.a.y.f, o.b.y.f)}, []float64{max(o.a.x.f, o.b.x.f), max(o.a.y.f, o.b.y.f)}) &&
		turn(s.a, s.b, o.a)*turn(s.a, s.b, o.b) < 0 && turn(o.a, o.b, s.a)*turn(o.a, o.b, s.b) < 0
}

func (s segment) meets(o segment) bool {
	return s.crosses(o) || s.holds(o.a) || s.holds(o.b) || o.holds(s.a) || o.holds(s.b)
}

func (s segment) nearBox(low, high []float64) bool {
	return min(s.a.x.f, s.b.x.f) <= high[0] && max(s.a.x.f, s.b.x.f) >= low[0] &&
		min(s.a.y.f, s.b.y.f) <= high[1] && max(s.a.y.f, s.b.y.f) >= low[1]
}

// witnesses yields a point of every vertex, piece of edge and enclosed face that the segments make
// between two values of x. It divides the plane into vertical strips in which no segments cross.
func witnesses(segments []segment, from, to float64) iter.Seq[point] {
	var xs []number
	for i, s := range segments {
		xs = append(xs, s.a.x, s.b.x)
		for _, o := range segments[:i] {
			if s.crosses(o) {
				t, u := cross(o.a, o.b, s.a), cross(o.a, o.b, s.b)
				xs = append(xs, mix(s.a.x, s.b.x, t.Quo(t, u.Sub(t, u))))
			}
		}
	}
	xs = slices.DeleteFunc(xs, func(x number) bool { return x.f < from || x.f > to })
	return func(yield func(point) bool) {
		for _, x := range withMidpoints(xs) {
			var ys []number
			for _, s := range segments {
				switch {
				case !x.between(s.a.x, s.b.x):
				case s.a.x.compare(s.b.x) == 0 || s.a.y.compare(s.b.y) == 0:
					ys = append(ys, s.a.y, s.b.y)
				default:
					t := minus(x, s.a.x)
					ys = append(ys, mix(s.a.y, s.b.y, t.Quo(t, minus(s.b.x, s.a.x))))
				}
			}
			for _, y := range withMidpoints(ys) {
				if !yield(point{x, y}) {
					return
				}
			}
		}
	}
}

// withMidpoints returns the distinct numbers in order, and one between each two.
func withMidpoints(numbers []number) (out []number) {
	slices.SortFunc(numbers, number.compare)
	for i, n := range slices.CompactFunc(numbers, func(a, b number) bool { return a.compare(b) == 0 }) {
		if i > 0 {
			out = append(out, mix(out[len(out)-1], n, big.NewRat(1, 2)))
		}
		out = append(out, n)
	}
	return out
}
