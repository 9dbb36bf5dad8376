package formats

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/schema"
)

const (
	// windowBytes is how much of a CSV stream is looked at before its first row is read.
	windowBytes = 4 << 20
	// maxTitleRows is how many rows may stand above the header.
	maxTitleRows = 100
	// maxColumns is the width of a spreadsheet.
	maxColumns = 16384
)

// ErrNoHeader is wrapped by the error for a table in which no row names the columns of a place.
var ErrNoHeader = errors.New("no header")

type noHeader struct{ error }

func (e noHeader) Unwrap() []error { return []error{e.error, ErrNoHeader} }

// A header is a candidate for the header row, as read with one delimiter.
type header struct {
	delimiter   byte
	line, above int // above counts the rows that are not blank
	cells       []string
	columns     []column
	err         error
}

// better prefers the earlier row. But a row of one cell may be a title, such as "Geometry", so any wider
// row beats it.
func (h header) better(than header) bool {
	if (len(h.cells) == 1) != (len(than.cells) == 1) {
		return len(h.cells) > 1
	}
	return h.line < than.line
}

// findHeader tries each delimiter on the rows that have at most titleRows above them. It returns the best header
// and the widest row, each with the line 0 if there is none, and the last failure to read a row.
func (r *records) findHeader(def schema.Definition, opts Options, titleRows int) (best, widest header, failure error) {
	// A tab comes first, so that a table of one column keeps the commas in its cells.
	for _, delimiter := range []byte(cmp.Or(opts.delimiter(), "\t,;|")) {
		ahead := records{src: r.src.preview(), delimiter: delimiter, padded: true}
		for above := 0; above <= titleRows; above++ {
			if err := ahead.next(maxColumns); err != nil {
				if !errors.Is(err, io.EOF) && !errors.Is(err, errWindow) {
					failure = err
				}
				break
			}
			if len(best.cells) > 1 && ahead.first >= best.line {
				break
			}
			h := ahead.asHeader(def, opts, above)
			if len(h.cells) > len(widest.cells) {
				widest = h
			}
			if (h.columns != nil || h.err != nil) && (best.line == 0 || h.better(best)) {
				best = h
			}
		}
	}
	return best, widest, failure
}

// readHeader finds the delimiter and the header, and moves past it. The header is the first row that
// names the columns of an object's position.
func (r *records) readHeader(def schema.Definition, opts Options) ([]column, error) {
	// Nothing beats a header of several cells on the first line, so the usual file is spared the search.
	best, widest, failure := r.findHeader(def, opts, 0)
	if len(best.cells) < 2 || best.line != r.src.line {
		best, widest, failure = r.findHeader(def, opts, maxTitleRows)
	}
	switch {
	case best.err != nil:
		return nil, fmt.Errorf("line %d: %w", best.line, best.err)
	case best.line != 0:
		return best.columns, r.skipPast(best)
	case failure != nil:
		return nil, failure
	case widest.line == 0 && len(r.src.unread) < windowBytes:
		return nil, fault.Invalid("the input is empty: CSV starts with a header that names the columns")
	case widest.line == 0 || strings.Contains(strings.Join(widest.cells, ""), "\x00"):
		return nil, fault.Invalid("the input is binary, or has no line break in its first 4 MiB: it is not CSV")
	}
	return nil, noHeader{fault.Invalid("line %d reads %.160q, and a header needs %s", widest.line, strings.Join(widest.cells, string(widest.delimiter)), wanted(def, opts))}
}

func (r *records) asHeader(def schema.Definition, opts Options, above int) header {
	h := header{delimiter: r.delimiter, line: r.first, above: above, cells: make([]string, len(r.ends))}
	for i := range h.cells {
		h.cells[i] = string(r.cell(i))
	}
	h.columns, h.err = layOut(def, opts, h.cells)
	switch {
	case h.columns == nil:
	case r.count > maxColumns:
		h.err = fault.Invalid("the header has more than 16,384 columns")
	case r.flaw != "":
		h.err = fault.Invalid("%s", r.flaw)
	}
	return h
}

func (r *records) skipPast(h header) error {
	r.delimiter, r.padded = h.delimiter, true
	titles := 0
	for range h.above + 1 {
		if err := r.next(maxColumns); err != nil {
			return err
		}
		if r.first < h.line && !bytes.HasPrefix(r.text, []byte("sep=")) {
			titles++
		}
	}
	if titles > 0 {
		r.src.note("the header is on line %d; what stands above it was skipped", h.line)
	}
	r.padded = r.spaced > 0 && r.spaced >= r.count-1
	return nil
}
