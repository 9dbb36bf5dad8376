package rtrees

import (
	"fmt"
	"math"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
	"github.com/orthant-db/orthant/rtrees/internal/sphere"
)

// A Metric measures distances. The zero Metric is Euclidean, and neither overflows nor underflows
// unless the distance itself does.
type Metric struct {
	// Radius, if positive, makes distances great-circle on a sphere. Coordinates are then a
	// longitude from -180 to 180 and a latitude from -90 to 90.
	Radius float64
}

func (m Metric) check(dims int) error {
	switch {
	case !(m.Radius >= 0 && m.Radius <= kernel.HugeRoot):
		return fmt.Errorf("rtrees: Radius is %v: use a positive number, or 0 for Euclidean distance", m.Radius)
	case m.Radius > 0 && dims != 2:
		return fmt.Errorf("rtrees: great-circle distance needs 2 dimensions, and the tree has %d", dims)
	}
	return nil
}

// Between returns the least distance between a point of a and a point of b.
func (m Metric) Between(a, b Box) float64 {
	if m.Radius > 0 {
		return m.Radius * sphere.Between(onSphere(a), onSphere(b))
	}
	var room [maxDimensions]float64
	gaps := room[:0]
	for d, lo := range a.Min {
		gaps = append(gaps, max(b.Min[d]-a.Max[d], lo-b.Max[d], 0))
	}
	return norm(gaps)
}

// LowerBound returns no more than Between does for any two boxes inside a and b, however it rounds.
func (m Metric) LowerBound(a, b Box) float64 {
	if m.Radius > 0 && (!a.isPoint() || !b.isPoint()) {
		return m.Radius * sphere.Below(sphere.Between(onSphere(a), onSphere(b)))
	}
	return m.Between(a, b)
}

// widen sets window to a box that meets every box within reach of b.
func (m Metric) widen(window, b Box, reach float64) {
	if m.Radius > 0 {
		w := sphere.Around(onSphere(b), reach/m.Radius)
		window.Min[0], window.Min[1], window.Max[0], window.Max[1] = w.West, w.South, w.East, w.North
		return
	}
	reach *= 1 + 0x1p-50 // a gap may have been rounded down to reach
	for d, lo := range b.Min {
		window.Min[d], window.Max[d] = lo-reach, b.Max[d]+reach
	}
}

func onSphere(b Box) sphere.Box {
	return sphere.Box{West: b.Min[0], South: b.Min[1], East: b.Max[0], North: b.Max[1]}
}

func farthest(point []float64, b Box) float64 {
	var room [maxDimensions]float64
	gaps := room[:0]
	for d, x := range point {
		gaps = append(gaps, max(x-b.Min[d], b.Max[d]-x))
	}
	return norm(gaps)
}

// norm returns the length of a vector. It never decreases when a component grows, even in its last
// bit, so Euclidean bounds need no slack. In the middle range it agrees with kernel.Distances.
func norm(gaps []float64) float64 {
	squares := func(scale float64) (sum float64) {
		for _, gap := range gaps {
			gap *= scale
			sum += float64(gap * gap)
		}
		return sum
	}
	const shift = 0x1p600
	switch sum := squares(1); {
	case sum < kernel.Tiny:
		return min(math.Sqrt(squares(shift))*(1/shift), kernel.TinyRoot)
	case sum > kernel.Huge:
		return max(math.Sqrt(squares(1/shift))*shift, kernel.HugeRoot)
	default:
		return math.Sqrt(sum)
	}
}
