package formats

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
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

// A Reader yields the objects of a stream, in bounded memory.
type Reader struct {
	src    *source
	opts   Options
	decode func() (rtrees.Item, error) // leaves the id empty if the row has none
	opened bool
	err    error // what ended the input

	rows, unnamed int
	namer         namer
	named         []row
}

// NewReader returns a Reader of the objects in r, which is text in format f, gzipped or not.
func NewReader(f Format, def schema.Definition, opts Options, r io.Reader) *Reader {
	return newReader(f, def, opts, newSource(r, bufferBytes, object.MaxBytes))
}

func newReader(f Format, def schema.Definition, opts Options, src *source) *Reader {
	r := &Reader{src: src, opts: opts, err: opts.Check()}
	switch f {
	case CSV:
		r.decode = (&csvDecoder{def: def, opts: opts, records: records{src: src}}).next
	case NDJSON:
		r.decode = (&ndjsonDecoder{rows: jsonRows{def: def, opts: opts}, src: src}).next
	case GeoJSON:
		r.decode = (&geojsonDecoder{rows: jsonRows{def: def, opts: opts}, scanner: scanner{src: src}}).next
	default:
		r.err = fmt.Errorf("formats: no reader for %q", f)
	}
	return r
}

// OnRead has fn told of every n bytes of text that the Reader takes in, once they are unpacked and before
// they are parsed. So the caller can bound what a long row costs. An error from fn ends the input.
func (r *Reader) OnRead(fn func(n int) error) { r.src.onRead = fn }

// Next returns the next object, which shares no memory with the Reader. It returns a *RowError for a
// bad row, after which reading goes on. Any other error ends the input and is returned from then on;
// it is io.EOF only if the input was whole.
func (r *Reader) Next() (rtrees.Item, error) {
	if !r.opened && r.err == nil {
		r.opened = true
		r.err = r.src.open(r.opts.Encoding)
	}
	if len(r.named) == 0 && r.err == nil {
		next := r.read()
		if r.err == nil {
			if next.bad != nil || next.item.ID != "" {
				return next.result()
			}
			r.readBlock(next)
		}
	}
	if len(r.named) == 0 {
		return rtrees.Item{}, r.err
	}
	next := r.named[0]
	r.named[0] = row{} // or the block would keep the object in memory
	r.named = r.named[1:]
	return next.result()
}

func (r row) result() (rtrees.Item, error) {
	if r.bad != nil {
		return rtrees.Item{}, r.bad
	}
	return r.item, nil
}

// read returns the next row, or sets r.err.
func (r *Reader) read() (next row) {
	var err error
	if next.item, err = r.decode(); err != nil {
		next.bad, _ = errors.AsType[*RowError](err)
		if next.bad == nil {
			r.err = err
			return next
		}
	}
	r.rows++
	next.number = r.rows
	if err == nil && next.item.ID == "" {
		r.unnamed++
		if r.opts.IDPrefix != "" {
			next.item.ID = r.opts.IDPrefix + strconv.Itoa(r.rows)
			if err := object.CheckID(next.item.ID); err != nil {
				r.err = fmt.Errorf("the prefix of ids: %w", err)
			}
		}
	}
	return next
}

// readBlock names a row that has no id, and those after it.
func (r *Reader) readBlock(next row) {
	for r.err == nil && !r.namer.add(next) {
		next = r.read()
	}
	if r.err == nil || errors.Is(r.err, io.EOF) {
		r.named = r.namer.close()
	} else {
		// The rows of a partial block would get other ids than they get in the whole block. They are dropped,
		// or sending the file again would store them twice.
		r.named = slices.DeleteFunc(r.namer.block, func(r row) bool { return r.bad == nil && r.item.ID == "" })
	}
}

// Notes tells what has been assumed about the input so far.
func (r *Reader) Notes() []string {
	notes := slices.Clone(r.src.notes)
	if r.unnamed > 0 && r.opts.IDPrefix == "" {
		notes = append(notes, NamedByContent)
	}
	return notes
}

// NamedByContent is the note that rows were given ids by a namer.
const NamedByContent = "rows without an id got one from the file's content and their number (--id-column, ?id_column= names a column of ids)"
