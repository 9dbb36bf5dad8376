package rtrees

import (
	"math"
	"slices"

	"github.com/orthant-db/orthant/rtrees/internal/kernel"
	"github.com/orthant-db/orthant/rtrees/internal/rect"
)

// A table holds rows of numbers column by column in one slice. Every row has a box, whose lower
// corner is in the first columns.
type table struct {
	cells  []float64
	n      int // rows
	stride int // room in each column; a multiple of kernel.Lanes
	// upper is the first column of the upper corner. It is 0 in a table of points, which thus
	// reads as a table of boxes without storing a second corner.
	upper int
}

func padded(rows int) int { return (rows + kernel.Lanes - 1) &^ (kernel.Lanes - 1) }

func (t *table) at(col, row int) float64     { return t.cells[col*t.stride+row] }
func (t *table) set(col, row int, x float64) { t.cells[col*t.stride+row] = x }
func (t *table) add(col, row int, x float64) { t.cells[col*t.stride+row] += x }
func (t *table) column(col int) []float64    { return t.cells[col*t.stride:][:t.n] }

// word and setWord use a cell for 64 raw bits.
func (t *table) word(col, row int) uint64       { return math.Float64bits(t.at(col, row)) }
func (t *table) setWord(col, row int, w uint64) { t.set(col, row, math.Float64frombits(w)) }

// from returns the cells from a row of a column on, which is how the kernels take them.
func (t *table) from(col, row int) []float64 { return t.cells[col*t.stride+row:] }

// stretch widens the interval that two columns hold for a row.
func (t *table) stretch(loCol, hiCol, row int, lo, hi float64) {
	if cell := &t.cells[loCol*t.stride+row]; lo < *cell {
		*cell = lo
	}
	if cell := &t.cells[hiCol*t.stride+row]; hi > *cell {
		*cell = hi
	}
}

// read copies a row's cells, from a column on, into dst.
func (t *table) read(col, row int, dst []float64) {
	for i := range dst {
		dst[i] = t.at(col+i, row)
	}
}

func (t *table) write(col, row int, src []float64) {
	for i, x := range src {
		t.set(col+i, row, x)
	}
}

func (t *table) readBox(row int, b Box) {
	t.read(0, row, b.Min)
	t.read(t.upper, row, b.Max)
}

func (t *table) readRect(row int, r rect.Rect) { t.readBox(row, boxOf(r)) }

func boxOf(r rect.Rect) Box {
	lo, hi := r.Corners()
	return Box{Min: lo, Max: hi}
}

// chunk returns how many rows one kernel call covers from base on.
func (t *table) chunk(base int) int { return min(t.n-base, kernel.Chunk) }

// match returns the mask of the chunk's rows whose boxes stand in the relation to the window.
func (t *table) match(base int, rel Relation, window *Box) uint64 {
	below, above := t.from(0, base), t.from(t.upper, base)
	atMost, atLeast := window.Max, window.Min
	switch rel {
	case Within:
		below, above = above, below
	case Contains:
		atMost, atLeast = atLeast, atMost
	}
	return kernel.Match(below, above, t.stride, t.chunk(base), atMost, atLeast)
}

// matchRange returns the mask of the chunk's rows whose interval in two columns meets [lo, hi].
func (t *table) matchRange(base, loCol, hiCol int, lo, hi float64) uint64 {
	return kernel.Match(t.from(loCol, base), t.from(hiCol, base), t.stride, t.chunk(base), []float64{hi}, []float64{lo})
}

// resize moves the rows to new memory with the given number of columns and room for so many rows.
func (t *table) resize(width, rows int) {
	stride := padded(rows)
	if stride == t.stride && width*stride == len(t.cells) {
		t.cells = slices.Clone(t.cells)
		return
	}
	cells := make([]float64, width*stride)
	for col := 0; col < width && col*t.stride < len(t.cells); col++ {
		copy(cells[col*stride:], t.column(col))
	}
	t.cells, t.stride = cells, stride
}

// push adds a row of unspecified cells and returns its number.
func (t *table) push(width, capacity int) int {
	if t.n == t.stride {
		t.resize(width, max(capacity+1, t.n+t.n/2))
	}
	t.n++
	return t.n - 1
}

// remove deletes a row by moving the last one into its place.
func (t *table) remove(row int) {
	t.n--
	for start := 0; start < len(t.cells); start += t.stride {
		t.cells[start+row] = t.cells[start+t.n]
	}
}

// pick returns a table of the given rows, with room for at least so many.
func (t *table) pick(rows []int, room int) table {
	if len(rows) == 0 {
		return table{}
	}
	width := len(t.cells) / t.stride
	stride := padded(max(room, len(rows)))
	picked := table{cells: make([]float64, width*stride), n: len(rows), stride: stride, upper: t.upper}
	for col := range width {
		from, to := t.column(col), picked.column(col)
		for i, row := range rows {
			to[i] = from[row]
		}
	}
	return picked
}
