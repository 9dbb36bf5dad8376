package rtrees

import "math"

// An Item is one indexed object.
type Item struct {
	ID  string
	Box Box
	// Measures has one value for each measure of the tree; NaN marks one that the item lacks.
	Measures []float64
	// Data is stored with the item and never interpreted. In an item that comes from a tree it is
	// the tree's own copy, which must not be changed.
	Data []byte
}

// A Total describes one measure over the items that have it. Min and Max mean nothing when Count is 0.
type Total struct {
	Count         int64
	Sum, Min, Max float64
}

func emptyTotal() Total { return Total{Min: math.Inf(1), Max: math.Inf(-1)} }

func (t *Total) add(value float64) {
	if !math.IsNaN(value) {
		t.merge(Total{1, value, value, value})
	}
}

func (t *Total) merge(other Total) {
	t.Count += other.Count
	t.Sum += other.Sum
	if other.Min < t.Min {
		t.Min = other.Min
	}
	if other.Max > t.Max {
		t.Max = other.Max
	}
}

// exported hides the infinities of an empty total, which many encodings refuse.
func (t Total) exported() Total {
	if t.Count == 0 {
		return Total{}
	}
	return t
}

// A Summary describes a set of items. Box is the zero Box when Count is 0.
type Summary struct {
	Count    int64
	Box      Box
	Measures []Total
}
