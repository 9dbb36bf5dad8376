package formats

import (
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// records splits CSV (RFC 4180) into cells. It stands in for encoding/csv, whose memory grows without
// bound with a row's length and its number of cells, and which alters line breaks inside a cell.
type records struct {
	src       *source
	delimiter byte
	// padded is set for a file written "a, b, c", where space around a cell is no part of it.
	padded  bool
	recoded []byte

	// The current record.
	first, last int    // its lines
	count       int    // of its cells, kept or not
	spaced      int    // of its cells that start with a space, if padded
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

// endOfFile is Ctrl-Z, with which DOS programs end a file.
const endOfFile = "\x1a"

// next reads the next record that is not blank, and keeps at most the given number of its cells.
func (r *records) next(keep int) error {
	for {
		if err := r.read(keep); err != nil {
			return err
		}
		if r.flaw != "" || len(bytes.TrimSpace(r.text)) > 0 && string(r.text) != endOfFile {
			return nil
		}
	}
}

func (r *records) read(keep int) error {
	r.first, r.last = r.src.line, r.src.line
	r.count, r.spaced = 0, 0
	r.text, r.ends = emptied(r.text), r.ends[:0]
	r.recoded = emptied(r.recoded)
	r.flaw = ""
	line, err := r.readLine()
	if err != nil {
		return err
	}
	for more := true; more; {
		if r.padded && len(line) > 0 && line[0] == ' ' && r.delimiter != ' ' {
			line = bytes.TrimLeft(line, " ")
			r.spaced++
		}
		quoted := len(line) > 0 && line[0] == '"'
		if quoted {
			if line, err = r.unquote(line[1:]); err != nil {
				return err
			}
		}
		cell := line
		end := bytes.IndexByte(line, r.delimiter)
		more = end >= 0
		if more {
			cell, line = line[:end], line[end+1:]
		} else {
			cell = withoutLineBreak(cell)
		}
		if quoted || r.padded {
			cell = bytes.TrimRight(cell, " ")
		}
		if quoted && len(cell) > 0 {
			r.flaw = `text follows the closing quote of a cell: put quotes around the whole cell, and write a quote inside a cell as ""`
		}
		r.text = append(r.text, cell...)
		r.count++
		if r.count <= keep {
			r.ends = append(r.ends, len(r.text))
		}
	}
	return nil
}

// withoutLineBreak is bytes.TrimRight of CR and LF, which would build a set of them for each row.
func withoutLineBreak(line []byte) []byte {
	end := len(line)
	for end > 0 && (line[end-1] == '\n' || line[end-1] == '\r') {
		end--
	}
	return line[:end]
}

// unquote reads a quoted cell, over as many lines as it takes, and returns what follows it.
func (r *records) unquote(line []byte) ([]byte, error) {
	for {
		quote := bytes.IndexByte(line, '"')
		if quote >= 0 {
			r.text = append(r.text, line[:quote]...)
			line = line[quote+1:]
			if len(line) == 0 || line[0] != '"' {
				return line, nil
			}
			r.text = append(r.text, '"')
			line = line[1:]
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
	if err != nil || isASCII(line) {
		return line, err
	}
	return r.asUTF8(line)
}

// asUTF8 reads a line as Windows-1252 if it is not UTF-8, unless the file has shown or said that it is.
func (r *records) asUTF8(line []byte) ([]byte, error) {
	if utf8.Valid(line) {
		r.src.certain = !r.src.guessed
		return line, nil
	}
	if r.src.certain || hasUTF8(line) {
		r.flaw = notUTF8
		return line, nil
	}
	var plausible bool
	r.recoded, plausible = appendWindows1252(r.recoded[:0], line)
	if !plausible {
		return nil, fault.Invalid("line %d: the text is not UTF-8, nor does it read as Windows-1252: save the file as UTF-8, or name its encoding (--encoding, ?encoding=)", r.last)
	}
	if !r.src.guessed {
		r.src.guessed = true
		r.src.note("line %d is not UTF-8, so the file was read as Windows-1252 (--encoding, ?encoding= names another)", r.last)
	}
	return r.recoded, nil
}
