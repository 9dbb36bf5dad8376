package formats

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"slices"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// A census counts a column's cells twice: with a point as the decimal mark, and with a comma.
type census struct{ point, comma tally }

type tally struct {
	numbers int
	// fraction is set by a number whose mark cannot be one between thousands.
	fraction bool
	// line and cell are the first that is not a number.
	line int
	cell string
}

func (t *tally) add(line int, cell []byte, number bool, mark byte, degrees bool) {
	if number {
		t.numbers++
		if !t.fraction && bytes.IndexByte(cell, mark) >= 0 && (degrees || !isGrouped(cell)) {
			t.fraction = true
		}
	} else if t.line == 0 {
		t.line, t.cell = line, string(cell[:min(len(cell), 80)])
	}
}

// settled reports whether no further row could change what chooseTypes makes of the counts: every column's
// type is known, and a coordinate has shown the decimal point.
func (d *csvDecoder) settled(counts []census) bool {
	point := false
	for i := range d.columns {
		role := d.columns[i].role
		if role == undecided {
			return false
		}
		point = point || role == asCoordinate && counts[i].point.fraction
	}
	return point
}

// survey reads rows until they end, or until enough is true, and returns what each column holds.
func (d *csvDecoder) survey(r *records, enough func([]census) bool) ([]census, error) {
	counts, scratch := make([]census, len(d.columns)), []byte(nil)
	place := slices.IndexFunc(d.columns, func(c column) bool { return c.role == asCoordinate || c.role == asShape })
	for !enough(counts) {
		if err := r.next(len(d.columns)); err != nil {
			return counts, err
		}
		// A line of totals or a repeated header will be rejected, and must not make every column text.
		if d.checkShape(r) != nil || !slices.ContainsFunc(r.cell(place), isDigit) {
			continue
		}
		for i := range d.columns {
			role, c := d.columns[i].role, &counts[i]
			if role != undecided && role != asNumber && role != asCoordinate {
				continue
			}
			cell := bytes.TrimSpace(r.cell(i))
			if len(cell) == 0 {
				continue
			}
			point := isJSONNumber(cell)
			degrees := role == asCoordinate && d.def.Geo()
			comma := point && bytes.IndexByte(cell, '.') < 0
			if !point && cell[0] <= '9' {
				scratch, comma = withPoint(scratch[:0], cell)
				comma = comma && isJSONNumber(scratch)
			}
			c.point.add(r.first, cell, point, '.', degrees)
			c.comma.add(r.first, cell, comma, ',', degrees)
		}
	}
	return counts, nil
}

// chooseDecimal goes by the coordinates, then by the measures, and last by columns that hold only numbers.
// The last do not count for a comma if that is also the delimiter: a quoted "1,2" is then more likely a list.
func (d *csvDecoder) chooseDecimal(counts []census) string {
	for _, role := range []role{asCoordinate, asNumber, undecided} {
		var point, comma bool
		for i, c := range counts {
			if d.columns[i].role == role {
				point = point || c.point.fraction && (role != undecided || c.point.line == 0)
				comma = comma || c.comma.fraction && (role != undecided || c.comma.line == 0 && d.records.delimiter != ',')
			}
		}
		if point {
			return decimalPoint
		} else if comma {
			return decimalComma
		}
	}
	return ""
}

// chooseTypes gives each column one type. A column holds numbers only if every cell is a number
// that an export would write back unchanged.
func (d *csvDecoder) chooseTypes(counts []census) {
	d.decimal = cmp.Or(d.opts.Decimal, d.chooseDecimal(counts))
	if d.decimal == decimalComma && d.opts.Decimal == "" {
		d.records.src.note("numbers were read with a decimal comma")
	}
	for i, c := range counts {
		col, t := &d.columns[i], c.point
		if d.decimal == decimalComma {
			t = c.comma
		}
		switch {
		case col.role != undecided:
		case t.line != 0:
			col.role, col.inferred = asText, true
			if withoutThousands([]byte(t.cell), cmp.Or(d.decimal, decimalPoint)) != nil {
				d.records.src.note("the column %.60q is text, since line %d has %.40q; only a measure is read with marks between thousands", col.name, t.line, t.cell)
			} else if c.point.numbers+c.comma.numbers > 0 {
				d.records.src.note("the column %.60q is text, since line %d has %.40q", col.name, t.line, t.cell)
			}
		case t.numbers > 0:
			col.role, col.inferred = asNumber, true
		}
	}
}

// A Table is what the whole of a CSV file shows.
type Table struct {
	Decimal string
	Columns []string
	// Of the properties whose type the cells decide, Text have a cell that is no number, and Numeric have one that is.
	Text, Numeric []string
	Notes         []string
}

// Survey reads CSV to its end. A Reader infers types from the start of a file only, and later rows may
// prove it wrong. Giving it what Survey found, as Options, prevents that.
func Survey(def schema.Definition, opts Options, r io.Reader) (Table, error) {
	d := csvDecoder{def: def, opts: opts, records: records{src: newSource(r, bufferBytes, object.MaxBytes)}}
	err := d.records.src.open(opts.Encoding)
	if err == nil {
		d.columns, err = d.records.readHeader(def, opts)
	}
	if err != nil {
		return Table{}, err
	}
	counts, err := d.survey(&d.records, func([]census) bool { return false })
	if !errors.Is(err, io.EOF) {
		return Table{}, err
	}
	d.chooseTypes(counts)
	t := Table{Decimal: d.decimal, Notes: d.records.src.notes}
	for i, col := range d.columns {
		t.Columns = append(t.Columns, col.name)
		if col.inferred && col.role == asText {
			t.Text = append(t.Text, col.name)
		}
		if col.inferred && counts[i].point.numbers+counts[i].comma.numbers > 0 {
			t.Numeric = append(t.Numeric, col.name)
		}
	}
	return t, nil
}
