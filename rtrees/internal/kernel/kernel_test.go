package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/rtrees/internal/sphere"
)

// A sample is a table of boxes and a query box. Its padding holds values too, which must not matter.
type sample struct {
	lo, hi, from, to []float64
	stride, n        int
}

func draw(t *rapid.T, dims int, value func(r *rand.Rand, d int) float64) sample {
	r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	s := sample{n: 1 + r.IntN(Chunk)}
	s.stride = (s.n+Lanes-1)/Lanes*Lanes + Lanes*r.IntN(2)
	for d := range dims {
		for range s.stride {
			a, b := value(r, d), value(r, d)
			if r.IntN(2) == 0 {
				b = a
			}
			s.lo, s.hi = append(s.lo, min(a, b)), append(s.hi, max(a, b))
		}
		s.from, s.to = append(s.from, value(r, d)), append(s.to, value(r, d))
	}
	return s
}

// both runs a scan in each version. Where there is no vector version, both runs are portable.
func both[T any](scan func() T) (portable, vectored T) {
	UseVector(false)
	portable = scan()
	UseVector(true)
	return portable, scan()
}

func sameBits(t *rapid.T, n int, portable, vectored Keys) {
	for i := range n {
		if math.Float64bits(portable[i]) != math.Float64bits(vectored[i]) {
			t.Fatalf("row %d: portable %v, vector %v", i, portable[i], vectored[i])
		}
	}
}

func awkward(r *rand.Rand, _ int) float64 {
	values := []float64{0, math.Copysign(0, -1), 1, 1, math.Inf(1), math.Inf(-1), math.NaN(), r.Float64()}
	return values[r.IntN(len(values))]
}

func TestMatch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := draw(t, rapid.IntRange(1, 3).Draw(t, "dims"), awkward)
		want := All(s.n)
		for at := range s.lo {
			if d, row := at/s.stride, at%s.stride; !(s.lo[at] <= s.to[d] && s.hi[at] >= s.from[d]) {
				want &^= 1 << row
			}
		}
		portable, vectored := both(func() uint64 { return Match(s.lo, s.hi, s.stride, s.n, s.to, s.from) })
		if portable != want || vectored != want {
			t.Fatalf("portable %b, vector %b, want %b", portable, vectored, want)
		}
	})
}

func TestDistances(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		exponent := rapid.SampledFrom([]int{0, 0, 480, -480, 1024, -1060}).Draw(t, "exponent")
		s := draw(t, rapid.IntRange(1, 32).Draw(t, "dims"), func(r *rand.Rand, _ int) float64 {
			return math.Ldexp(2*r.Float64()-1, exponent-r.IntN(3))
		})
		portable, vectored := both(func() (out Keys) {
			Distances(s.lo, s.hi, s.stride, s.n, s.from, &out)
			return out
		})
		sameBits(t, s.n, portable, vectored)
		for i, got := range portable[:s.n] {
			var want float64
			for d, x := range s.from {
				want = math.Hypot(want, max(s.lo[d*s.stride+i]-x, x-s.hi[d*s.stride+i], 0))
			}
			if got > want*(1+1e-14) || want > 2*TinyRoot && got < min(want, HugeRoot)*(1-1e-14) {
				t.Fatalf("row %d: got %v, want %v", i, got, want)
			}
		}
	})
}

func TestArcsAreTightLowerBounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scale := rapid.SampledFrom([]float64{1, 0.03, 1e-7, 1e-14}).Draw(t, "scale")
		around := rapid.SampledFrom([]float64{0, 0.5, 1}).Draw(t, "around")
		s := draw(t, 2, func(r *rand.Rand, d int) float64 {
			return math.Copysign(around-scale*r.Float64(), r.Float64()-0.5) * []float64{180, 90}[d]
		})
		p := sphere.At(s.from[0], s.from[1])
		portable, vectored := both(func() (out Keys) {
			Arcs(s.lo, s.hi, s.stride, s.n, &Site{p.Lon, p.Lat, p.CosLat, 2}, &out)
			return out
		})
		sameBits(t, s.n, portable, vectored)
		for i, got := range portable[:s.n] {
			box := sphere.Box{West: s.lo[i], South: s.lo[s.stride+i], East: s.hi[i], North: s.hi[s.stride+i]}
			want := p.Nearest(box)
			if box.IsPoint() && (got > want || want < 0.157 && got < want*0.9999) || got > sphere.Above(want) {
				t.Fatalf("from %v to %v: got %v, want %v", p, box, got, want)
			}
		}
	})
}

func TestLeast(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := draw(t, 1, awkward)
		var keys Keys
		for i := copy(keys[:], s.lo[:s.n]); i%Lanes != 0; i++ {
			keys[i] = math.NaN()
		}
		for want := 0; want >= 0; keys[max(want, 0)] = math.NaN() {
			want = -1
			for i := s.n - 1; i >= 0; i-- {
				if !math.IsNaN(keys[i]) && (want < 0 || keys[i] <= keys[want]) {
					want = i
				}
			}
			if portable, vectored := both(func() int { return Least(&keys, s.n) }); portable != want || vectored != want {
				t.Fatalf("portable %d, vector %d, want %d in %v", portable, vectored, want, keys[:s.n])
			}
		}
	})
}

func TestOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Float64(), 1, Chunk).Draw(t, "values")
		var keys Keys
		order := make([]int, copy(keys[:], values))
		sorted := slices.Compact(slices.Sorted(slices.Values(values)))
		if got, want := Order(&keys, order), UseVector(true) && len(sorted) == len(values); got != want {
			t.Fatalf("Order returned %v", got)
		} else if !got {
			return
		}
		for i, row := range order {
			if values[row] != sorted[i] {
				t.Fatalf("%v is not the order of %v", order, values)
			}
		}
	})
}
