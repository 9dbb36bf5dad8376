package rtrees

// An Item is one indexed object.
type Item struct {
	ID  string
	Box Box
	// Measures has one value for each measure of the tree; NaN marks one that the item lacks.
	Measures []float64
	// Data is stored with the item and never interpreted.
	Data []byte
}

// A Total describes one measure over the items that have it. Min and Max mean nothing when Count is 0.
type Total struct {
	Count         int64
	Sum, Min, Max float64
}

// A Summary describes a set of items. Box is the zero Box when Count is 0.
type Summary struct {
	Count    int64
	Box      Box
	Measures []Total
}
