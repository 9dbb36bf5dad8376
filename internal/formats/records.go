package formats

import (
	"bytes"
	"errors"
	"io"

	"github.com/orthant-db/orthant/internal/fault"
)

// records splits CSV (RFC 4180) into cells. It stands in for encoding/csv, whose memory grows without
// bound with a row's length and its number of cells, and which alters line breaks inside a cell.
type records struct {
	src *source

	// The current record.
	first, last int    // its lines
	count       int    // of its cells, kept or not
	text        []byte // the cells, unquoted and joined
	ends        []int  // where each kept cell ends in text
	flaw        string // why the cells cannot be trusted, if so
}

func (r *records) cell(i int) []byte {
	if i == 0 {
		return r.text[:r.ends[0]]
	}
	return r.text[r.ends[i-1]:r.ends[i]]
}

// next reads the next record that is not blank, and keeps at most the given number of its cells.
func (r *records) next(keep int) error {
	for {
		if err := r.read(keep); err != nil {
			return err
		}
		if r.flaw != "" || len(bytes.TrimSpace(r.text)) > 0 {
			return nil
		}
	}
}

func (r *records) read(keep int) error {
	r.first, r.last = r.src.line, r.src.line
	r.count, r.text, r.ends, r.flaw = 0, r.text[:0], r.ends[:0], ""
	line, err := r.readLine()
	if err != nil {
		return err
	}
	for more := true; more; {
		quoted := len(line) > 0 && line[0] == '"'
		if quoted {
			if line, err = r.unquote(line[1:]); err != nil {
				return err
			}
		}
		cell := line
		comma := bytes.IndexByte(line, ',')
		if more = comma >= 0; more {
			cell, line = line[:comma], line[comma+1:]
		} else {
			cell = bytes.TrimRight(cell, "\r\n")
		}
		if quoted && len(cell) > 0 {
			r.flaw = `text follows the closing quote of a cell: separate cells with commas, and write a quote inside a cell as ""`
		}
		r.text = append(r.text, cell...)
		if r.count++; r.count <= keep {
			r.ends = append(r.ends, len(r.text))
		}
	}
	return nil
}

// unquote reads a quoted cell, over as many lines as it takes, and returns what follows it.
func (r *records) unquote(line []byte) ([]byte, error) {
	for {
		quote := bytes.IndexByte(line, '"')
		if quote >= 0 {
			r.text = append(r.text, line[:quote]...)
			if line = line[quote+1:]; len(line) == 0 || line[0] != '"' {
				return line, nil
			}
			r.text, line = append(r.text, '"'), line[1:]
			continue
		}
		r.text = append(r.text, line...)
		r.last = r.src.line
		var err error
		if line, err = r.readLine(); errors.Is(err, io.EOF) {
			return nil, fault.Invalid("line %d: a quote is never closed, so the rest of the input is one cell: close it, or check whether the file is cut short", r.first)
		} else if err != nil {
			return nil, err
		}
	}
}

// readLine ends the input at a row past the limit: the part not kept may open or close a quote, and
// then there is no telling where the next row starts.
func (r *records) readLine() ([]byte, error) {
	line, err := r.src.readLine()
	if errors.Is(err, errTooLong) || len(r.text)+len(line) > r.src.limit {
		return nil, fault.New(fault.TooLarge, "line %d: %s: look for a quote that is never closed", r.first, r.src.tooLong())
	}
	return line, err
}
