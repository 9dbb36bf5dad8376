package rtrees

import "slices"

// A Box is a closed, axis-parallel rectangle. A point is a box whose corners are equal.
type Box struct {
	Min, Max []float64
}

// Point returns the box that holds only the given position.
func Point(coords ...float64) Box {
	return Box{Min: coords, Max: coords}
}

func (b Box) isPoint() bool { return slices.Equal(b.Min, b.Max) }

// An Interval is the closed range of numbers from Min to Max. It is empty when Min > Max.
type Interval struct {
	Min, Max float64
}
