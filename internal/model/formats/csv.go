package formats

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// A csvDecoder makes an object of each record under the header.
type csvDecoder struct {
	def     schema.Definition
	opts    Options
	records records
	columns []column
	decimal string // empty if the file does not show it

	// Reused from row to row.
	point      []float64
	properties []byte
}

// begin reads the header, and looks ahead for the columns' types.
func (d *csvDecoder) begin() (err error) {
	r := &d.records
	if d.columns, err = r.readHeader(d.def, d.opts); err != nil {
		return err
	}
	ahead := &records{src: r.src.preview(), delimiter: r.delimiter, padded: r.padded}
	counts, _ := d.survey(ahead, d.settled) // reading the rows will meet any error again
	d.chooseTypes(counts)
	d.point = make([]float64, len(d.def.Dimensions))
	return nil
}

func (d *csvDecoder) next() (rtrees.Item, error) {
	if d.point == nil {
		if err := d.begin(); err != nil {
			return rtrees.Item{}, err
		}
	}
	r := &d.records
	if err := r.next(len(d.columns)); err != nil {
		return rtrees.Item{}, err
	}
	item, err := d.item()
	switch {
	case err == nil:
		return item, nil
	case r.last > r.first:
		// A stray quote swallows the rows after it, and those are lost with this one.
		return reject(r.first, "%v (quotes join lines %d to %d into this row)", err, r.first, r.last)
	}
	return reject(r.first, "%v", err)
}

// item makes an object of the current record.
func (d *csvDecoder) item() (rtrees.Item, error) {
	if err := d.checkShape(&d.records); err != nil {
		return rtrees.Item{}, err
	}
	var id string
	var shape []byte
	d.properties = emptied(d.properties)
	for i := range d.records.ends {
		col, cell := &d.columns[i], d.records.cell(i)
		var err error
		switch {
		case col.role == asCoordinate:
			d.point[col.axis], err = parseNumber(col.name, bytes.TrimSpace(cell), d.decimal, d.def.Geo())
		case col.role == asShape:
			if shape, err = readShape(d.def, cell); err != nil {
				err = fmt.Errorf("%s: %w", col.name, err)
			}
		case len(cell) == 0:
		case col.role == asID:
			id = string(col.text(cell))
		case col.role == asText:
			d.properties = strictjson.AppendString(d.withKey(col), string(col.text(cell)))
		default:
			err = d.addValue(i, cell)
		}
		if err != nil {
			return rtrees.Item{}, err
		}
	}
	if len(d.properties) > 0 {
		d.properties[0] = '{'
		d.properties = append(d.properties, '}')
	}
	if shape != nil {
		return placed(d.def, strictjson.AppendString(nil, id), shape, d.properties)
	}
	return object.NewPoint(d.def, id, d.point, d.properties)
}

func (c *column) text(cell []byte) []byte {
	if c.declared {
		return skipOne(cell, guard)
	}
	return cell
}

// checkShape lets a row differ from the header only by empty cells at its end that have no name.
func (d *csvDecoder) checkShape(r *records) error {
	switch {
	case r.flaw != "":
		return errors.New(r.flaw)
	case r.count > len(d.columns) && len(r.text) > r.ends[len(r.ends)-1]:
		return fmt.Errorf("the row has %d cells and the header %d: put quotes around a cell that holds %q", r.count, len(d.columns), r.delimiter)
	case r.count < len(d.columns) && d.columns[r.count].role != unnamed:
		return fmt.Errorf("the row has only %d of the header's %d cells: it is cut short, or lacks the %q of its empty cells", r.count, len(d.columns), r.delimiter)
	}
	return nil
}

// withKey returns the properties with a comma and a member's name appended.
func (d *csvDecoder) withKey(col *column) []byte {
	return append(append(d.properties, ','), col.key...)
}

// addValue adds a cell that is not known to be text.
func (d *csvDecoder) addValue(i int, whole []byte) error {
	col, cell := &d.columns[i], bytes.TrimSpace(whole)
	switch {
	case len(cell) == 0:
		return nil
	case col.role == unnamed:
		return fmt.Errorf("column %d has a value but no name: name it in the header, or remove it", i+1)
	case col.role == asJSON:
		if _, err := strictjson.Parse(cell); err != nil {
			return fmt.Errorf("%s is declared as JSON: %w", col.name, err)
		}
		d.properties = append(d.withKey(col), cell...)
		return nil
	}
	// The digits are copied, so that none is lost.
	keyed, fits := d.withKey(col), true
	if d.decimal == decimalComma {
		d.properties, fits = withPoint(keyed, cell)
	} else {
		d.properties = append(keyed, cell...)
	}
	switch number := fits && isJSONNumber(d.properties[len(keyed):]); {
	case col.role == undecided && !number:
		col.role = asText
		d.properties = strictjson.AppendString(keyed, string(whole))
	case col.role == undecided:
		col.role, col.inferred = asNumber, true
	case number:
	case col.inferred:
		return fmt.Errorf("%s is %.40q, but the rows before have numbers there: to keep the column as text, say so (--text-columns, ?text_column=)", col.name, cell)
	default:
		if plain := withoutThousands(cell, d.decimal); plain != nil {
			d.properties = append(keyed, plain...)
			if !col.grouped {
				col.grouped = true
				d.records.src.note("the column %.60q has marks between thousands: %.40q on line %d was read as %.40s", col.name, cell, d.records.first, plain)
			}
			return nil
		}
		value, err := parseNumber(col.name, cell, d.decimal, false)
		d.properties = strictjson.AppendFloat(keyed, value)
		return err
	}
	return nil
}
