package formats

import (
	"errors"
	"fmt"
	"io"

	"github.com/orthant-db/orthant/internal/object"
	"github.com/orthant-db/orthant/internal/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// A RowError rejects one row and leaves the others readable.
type RowError struct {
	// Line is the line on which the row starts, counted from 1.
	Line    int    `json:"line"`
	Message string `json:"message"`
}

func (e *RowError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Message) }

func reject(line int, format string, args ...any) (rtrees.Item, error) {
	return rtrees.Item{}, &RowError{Line: line, Message: fmt.Sprintf(format, args...)}
}

// A Reader yields the objects of a stream. It holds one row at a time.
type Reader struct {
	src    *source
	decode func() (rtrees.Item, error)
	opened bool
	err    error // what ended the input
}

// NewReader returns a Reader of the objects in r, which is UTF-8 text in format f.
func NewReader(f Format, def schema.Definition, r io.Reader) *Reader {
	return newReader(f, def, newSource(r, bufferBytes, object.MaxBytes))
}

func newReader(f Format, def schema.Definition, src *source) *Reader {
	r := &Reader{src: src}
	switch f {
	case CSV:
		r.decode = (&csvDecoder{def: def, records: records{src: src}}).next
	case NDJSON:
		r.decode = (&ndjsonDecoder{def: def, src: src}).next
	case GeoJSON:
		r.decode = (&geojsonDecoder{def: def, scanner: scanner{src: src}}).next
	default:
		r.err = fmt.Errorf("formats: no reader for %q", f)
	}
	return r
}

// Next returns the next object, which shares no memory with the Reader. It returns a *RowError for a
// bad row, after which reading goes on. Any other error ends the input and is returned from then on;
// it is io.EOF only if the input was whole.
func (r *Reader) Next() (rtrees.Item, error) {
	if !r.opened && r.err == nil {
		r.opened, r.err = true, r.src.open()
	}
	if r.err != nil {
		return rtrees.Item{}, r.err
	}
	item, err := r.decode()
	if err != nil {
		if _, row := errors.AsType[*RowError](err); !row {
			r.err = err
		}
	}
	return item, err
}
