package formats

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// A role is what becomes of a column's cells.
type role byte

const (
	undecided role = iota // a property whose cells will show its type
	asText
	asNumber
	asJSON
	asID
	asCoordinate
	asShape
	unnamed
)

// declarations are the types that a header may state, as in "zip:text".
var declarations = map[string]role{"text": asText, "number": asNumber, "json": asJSON}

// guard is the prefix that stops a spreadsheet from running a cell as a formula. A reader strips it only
// in a column declared as text, as our exports have them. In any other file it is part of the cell.
const guard = "'"

type column struct {
	name string
	role role
	axis int
	// declared is set if the header states the type, and inferred if the cells have shown it.
	declared, inferred bool
	grouped            bool   // a cell has had marks between its thousands
	key                []byte // `"name":`
}

func parseName(cell string) column {
	name := trim(cell)
	if colon := strings.LastIndexByte(name, ':'); colon >= 0 {
		if role, ok := declarations[name[colon+1:]]; ok {
			return column{name: strings.TrimPrefix(name[:colon], guard), role: role, declared: true}
		}
	}
	return column{name: name}
}

// layOut gives each cell of a header its role. It returns nil if the cells name no position for an object.
func layOut(def schema.Definition, opts Options, cells []string) ([]column, error) {
	columns := make([]column, len(cells))
	f := finder{names: make([]string, len(cells))}
	for i, cell := range cells {
		columns[i] = parseName(cell)
		if !columns[i].declared {
			f.names[i] = columns[i].name
		}
	}
	dimensions, shape := f.place(def, opts)
	for axis, i := range dimensions {
		columns[i].role, columns[i].axis = asCoordinate, axis
	}
	if shape >= 0 {
		columns[shape].role = asShape
	} else if dimensions == nil {
		return nil, nil
	}

	idName := cmp.Or(opts.IDColumn, idColumn)
	id := f.take(idName)
	if id < 0 {
		id = slices.IndexFunc(columns, func(c column) bool { return c.role == asText && c.name == idName })
	}
	if id >= 0 {
		columns[id].role = asID
	} else if opts.IDColumn != "" {
		return nil, fault.Invalid("the header has no column %q to take ids from", opts.IDColumn)
	}
	for _, measure := range def.Measures {
		if slices.ContainsFunc(columns, func(c column) bool { return c.declared && c.name == measure }) {
			continue
		}
		if i := f.take(measure); i >= 0 {
			columns[i].name, columns[i].role = measure, asNumber
		}
	}
	for _, name := range opts.TextColumns {
		i := slices.IndexFunc(columns, func(c column) bool { return c.name == name })
		if i < 0 {
			i = slices.IndexFunc(columns, func(c column) bool { return strings.EqualFold(c.name, name) })
		}
		switch {
		case i < 0:
			return nil, fault.Invalid("the header has no column %q to keep as text", name)
		case columns[i].role == undecided:
			columns[i].role = asText
		case columns[i].role != asText && columns[i].role != asID:
			return nil, fault.Invalid("the column %q cannot be text, since it is a coordinate, a measure or of a declared type", name)
		}
	}
	return columns, cmp.Or(f.err, nameProperties(columns))
}

func nameProperties(columns []column) error {
	seen, trailing := make(map[string]bool, len(columns)), true
	for i := range slices.Backward(columns) {
		col := &columns[i]
		blank := col.name == "" && !col.declared
		trailing = trailing && blank
		if trailing {
			col.role = unnamed // a cell there has more likely overflowed from another
		} else if blank {
			col.name = "column_" + strconv.Itoa(i+1)
		}
		if col.role >= asID {
			continue
		}
		if seen[col.name] {
			return fault.Invalid("the header has the column %.60q twice: rename or remove one", col.name)
		}
		seen[col.name] = true
		col.key = append(strictjson.AppendString(nil, col.name), ':')
		if col.role == undecided && isCode(col.name) {
			col.role = asText
		}
	}
	return nil
}
