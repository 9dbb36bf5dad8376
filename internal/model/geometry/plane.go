package geometry

import (
	"cmp"
	"math"
	"math/big"

	"github.com/orthant-db/orthant/rtrees"
)

// An xy is a position in two dimensions.
type xy struct{ x, y float64 }

// A rect is a closed box in two dimensions.
type rect struct{ lo, hi xy }

// An edge is a closed segment. Its ends may be equal.
type edge struct{ a, b xy }

func rectOf(b rtrees.Box) rect { return rect{xy{b.Min[0], b.Min[1]}, xy{b.Max[0], b.Max[1]}} }

func (r rect) box() rtrees.Box {
	corners := [4]float64{r.lo.x, r.lo.y, r.hi.x, r.hi.y}
	return rtrees.Box{Min: corners[:2:2], Max: corners[2:]}
}

func (r rect) meets(o rect) bool {
	return r.lo.x <= o.hi.x && o.lo.x <= r.hi.x && r.lo.y <= o.hi.y && o.lo.y <= r.hi.y
}

func (r rect) covers(o rect) bool {
	return r.lo.x <= o.lo.x && o.hi.x <= r.hi.x && r.lo.y <= o.lo.y && o.hi.y <= r.hi.y
}

func (r rect) union(o rect) rect {
	return rect{xy{min(r.lo.x, o.lo.x), min(r.lo.y, o.lo.y)}, xy{max(r.hi.x, o.hi.x), max(r.hi.y, o.hi.y)}}
}

// clip returns the part of r inside o, which it must meet.
func (r rect) clip(o rect) rect {
	return rect{xy{max(r.lo.x, o.lo.x), max(r.lo.y, o.lo.y)}, xy{min(r.hi.x, o.hi.x), min(r.hi.y, o.hi.y)}}
}

// sides returns the edges of r anticlockwise, so that its inside is on their left.
func (r rect) sides() [4]edge {
	se, nw := xy{r.hi.x, r.lo.y}, xy{r.lo.x, r.hi.y}
	return [4]edge{{r.lo, se}, {se, r.hi}, {r.hi, nw}, {nw, r.lo}}
}

func (e edge) rect() rect {
	r := rect{e.a, e.b}
	if r.lo.x > r.hi.x {
		r.lo.x, r.hi.x = r.hi.x, r.lo.x
	}
	if r.lo.y > r.hi.y {
		r.lo.y, r.hi.y = r.hi.y, r.lo.y
	}
	return r
}

// at returns, rounded, the position a share t of the way along the edge.
func (e edge) at(t float64) xy {
	r := e.rect()
	return xy{clamp(e.a.x*(1-t)+e.b.x*t, r.lo.x, r.hi.x), clamp(e.a.y*(1-t)+e.b.y*t, r.lo.y, r.hi.y)}
}

func clamp(v, lo, hi float64) float64 { return min(max(v, lo), hi) }

// side returns 1 if p is left of the edge's line, -1 if right and 0 if on it, exactly. The error bound
// is from Shewchuk, "Adaptive Precision Floating-Point Arithmetic and Fast Robust Geometric Predicates",
// with a term added for underflow. Overflow fails both comparisons.
func (e edge) side(p xy) int {
	left, right := float64((e.a.x-p.x)*(e.b.y-p.y)), float64((e.a.y-p.y)*(e.b.x-p.x))
	doubt := 0x1p-51*(math.Abs(left)+math.Abs(right)) + 0x1p-1000
	switch area := left - right; {
	case area > doubt:
		return 1
	case area < -doubt:
		return -1
	}
	return e.exactSide(p)
}

func (e edge) exactSide(p xy) int {
	if (e.a.x == p.x || e.b.y == p.y) && (e.a.y == p.y || e.b.x == p.x) || e.a == e.b {
		return 0
	}
	ax, ok1 := difference(e.a.x, p.x)
	ay, ok2 := difference(e.a.y, p.y)
	bx, ok3 := difference(e.b.x, p.x)
	by, ok4 := difference(e.b.y, p.y)
	if ok1 && ok2 && ok3 && ok4 {
		left, right := float64(ax*by), float64(ay*bx)
		return cmp.Or(cmp.Compare(left, right), cmp.Compare(math.FMA(ax, by, -left), math.FMA(ay, bx, -right)))
	}
	return e.area(p).Sign()
}

// difference returns a-b. It reports whether that is exact, and neither so small nor so large that FMA
// would fail to give the exact rounding error of a product with it.
func difference(a, b float64) (float64, bool) {
	d := a - b
	size := math.Abs(d)
	return d, a-d == b && d+b == a && (d == 0 || 0x1p-400 < size && size < 0x1p400)
}

// area returns twice the signed area of the triangle of the edge and p.
func (e edge) area(p xy) *big.Rat {
	left, right := exactDifference(e.a.x, p.x), exactDifference(e.a.y, p.y)
	left.Mul(left, exactDifference(e.b.y, p.y))
	return left.Sub(left, right.Mul(right, exactDifference(e.b.x, p.x)))
}

func exactly(f float64) *big.Rat { return new(big.Rat).SetFloat64(f) }

func exactDifference(a, b float64) *big.Rat {
	d := exactly(a)
	return d.Sub(d, exactly(b))
}

// lineMeets reports whether the whole line through the edge meets r, which must be finite.
func (e edge) lineMeets(r rect) bool {
	if (e.a.x < e.b.x) == (e.a.y < e.b.y) {
		r.lo.y, r.hi.y = r.hi.y, r.lo.y
	}
	return e.side(r.lo)*e.side(r.hi) <= 0
}

func (e edge) meetsRect(r rect) bool { return e.rect().meets(r) && e.lineMeets(r) }

func (e edge) meets(o edge) bool {
	return e.rect().meets(o.rect()) && e.side(o.a)*e.side(o.b) <= 0 && o.side(e.a)*o.side(e.b) <= 0
}
