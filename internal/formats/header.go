package formats

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/object"
	"github.com/orthant-db/orthant/internal/schema"
	"github.com/orthant-db/orthant/internal/strictjson"
)

const (
	idColumn = "id"
	// maxColumns is the width of a spreadsheet.
	maxColumns = 16384
)

// A column says what becomes of the cells under one name of the header.
type column struct {
	name      string
	dimension int // -1 for none
	measure   bool
	key       []byte // `"name":`
}

// Columns returns the names in the header of the CSV in r. It may read past the header.
func Columns(r io.Reader) ([]string, error) {
	src := newSource(r, bufferBytes, object.MaxBytes)
	if err := src.open(); err != nil {
		return nil, err
	}
	return (&records{src: src}).header()
}

func (r *records) header() ([]string, error) {
	if err := r.next(maxColumns); errors.Is(err, io.EOF) {
		return nil, fault.Invalid("the input is empty: CSV starts with a header that names the columns")
	} else if err != nil {
		return nil, err
	}
	if cause := r.notHeader(); cause != "" {
		return nil, fault.Invalid("line %d: %s", r.first, cause)
	}
	names := make([]string, r.count)
	for i := range names {
		names[i] = string(r.cell(i))
	}
	return names, nil
}

// notHeader names what keeps the current record from being the header of a comma-separated file.
func (r *records) notHeader() string {
	switch {
	case r.first == r.last && bytes.IndexByte(r.text, '\r') >= 0:
		return bareCR
	case !utf8.Valid(r.text):
		return notUTF8
	case r.count > maxColumns:
		return "the header has more than 16,384 columns"
	case bytes.HasPrefix(r.text, []byte("sep=")):
		return `a "sep=" line stands above the header: remove it, and separate cells with commas`
	case r.count == 1 && bytes.IndexByte(r.text, ';') >= 0:
		return "cells are separated by semicolons: save the file with commas between cells and a point in decimals"
	case r.count == 1 && bytes.IndexByte(r.text, '\t') >= 0:
		return "cells are separated by tabs: save the file with commas between cells"
	}
	return r.flaw
}

// layOut gives each column of a header its part in an object of the collection.
func layOut(def schema.Definition, names []string) ([]column, error) {
	needed := append([]string{idColumn}, def.Dimensions...)
	// A measure's column may be absent, so one that is nearly right would be dropped without a word.
	for _, want := range slices.Concat(needed, def.Measures) {
		near := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(strings.TrimSpace(name), want) })
		if near >= 0 && !slices.Contains(names, want) {
			return nil, fault.Invalid("the header has %q where %q is needed: case and spaces count, so rename the column", names[near], want)
		}
	}
	for _, want := range needed {
		if !slices.Contains(names, want) {
			return nil, fault.Invalid("the header has no column %q: the first line must name the columns, among them %s; it reads %.120q",
				want, strings.Join(needed, ", "), strings.Join(names, ","))
		}
	}
	columns := make([]column, len(names))
	seen := make(map[string]bool, len(names))
	for i, name := range names {
		if seen[name] && name != "" {
			return nil, fault.Invalid("the header has the column %.60q twice: rename or remove one", name)
		}
		seen[name] = true
		columns[i] = column{
			name:      name,
			dimension: slices.Index(def.Dimensions, name),
			measure:   slices.Contains(def.Measures, name),
			key:       append(strictjson.AppendString(nil, name), ':'),
		}
	}
	return columns, nil
}
