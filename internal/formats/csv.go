package formats

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/orthant-db/orthant/internal/object"
	"github.com/orthant-db/orthant/internal/schema"
	"github.com/orthant-db/orthant/internal/strictjson"
	"github.com/orthant-db/orthant/rtrees"
)

// A csvDecoder makes a point of each record under the header.
type csvDecoder struct {
	def     schema.Definition
	records records
	columns []column

	// Reused from row to row.
	point      []float64
	properties []byte
}

func (d *csvDecoder) next() (rtrees.Item, error) {
	r := &d.records
	if d.columns == nil {
		names, err := r.header()
		if err != nil {
			return rtrees.Item{}, err
		}
		if d.columns, err = layOut(d.def, names); err != nil {
			return rtrees.Item{}, fmt.Errorf("line %d: %w", r.first, err)
		}
		d.point = make([]float64, len(d.def.Dimensions))
	}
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
	if err := d.checkShape(); err != nil {
		return rtrees.Item{}, err
	}
	var id string
	d.properties = d.properties[:0]
	for i := range d.columns {
		col, cell := &d.columns[i], d.records.cell(i)
		if !utf8.Valid(cell) {
			return rtrees.Item{}, fmt.Errorf("column %.60q: %s", col.name, notUTF8)
		}
		var err error
		switch {
		case col.dimension >= 0:
			d.point[col.dimension], err = parseNumber(col.name, cell)
		case col.name == idColumn:
			id = string(cell)
		case len(cell) == 0:
		case col.name == "":
			err = fmt.Errorf("column %d has a value but no name: name it in the header, or remove it", i+1)
		default:
			err = d.addProperty(col, cell)
		}
		if err != nil {
			return rtrees.Item{}, err
		}
	}
	if len(d.properties) == 0 {
		return object.NewPoint(d.def, id, d.point, nil)
	}
	d.properties[0] = '{'
	d.properties = append(d.properties, '}')
	return object.NewPoint(d.def, id, d.point, d.properties)
}

func (d *csvDecoder) checkShape() error {
	switch r := &d.records; {
	case r.flaw != "":
		return errors.New(r.flaw)
	case r.count > len(d.columns):
		return fmt.Errorf("the row has %d cells and the header %d: put quotes around a cell that holds a comma", r.count, len(d.columns))
	case r.count < len(d.columns):
		return fmt.Errorf("the row has only %d of the header's %d cells: it is cut short, or lacks the commas of its empty cells", r.count, len(d.columns))
	}
	return nil
}

// addProperty appends a comma and a member to the properties.
func (d *csvDecoder) addProperty(col *column, cell []byte) error {
	d.properties = append(append(d.properties, ','), col.key...)
	switch {
	case isJSONNumber(cell):
		d.properties = append(d.properties, cell...)
	case col.measure:
		value, err := parseNumber(col.name, cell)
		if err != nil {
			return err
		}
		d.properties = strictjson.AppendFloat(d.properties, value)
	default:
		d.properties = strictjson.AppendString(d.properties, string(cell))
	}
	return nil
}
