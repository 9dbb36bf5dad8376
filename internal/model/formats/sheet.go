package formats

import (
	"bytes"
	"slices"
	"strings"
	"unicode"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// A sheet is the columns in which objects are written as CSV. A column's header declares its type only
// if a reader could get that wrong, so the usual file is plain.
type sheet struct {
	def                schema.Definition
	guardedIDs         bool
	points, geometries bool // whether every object is a point, or a geometry
	columns            []*column
	byName             map[string]*column

	values map[*column]strictjson.Value // of the current row
	fields []byte
}

// needsGuard reports whether a spreadsheet would take text for a formula.
func needsGuard(text string) bool {
	if text == "" { // which otherwise stands for no value
		return true
	}
	shown := strings.TrimLeftFunc(text, unicode.IsSpace)
	return strings.ContainsAny(text[:1], "\t\r\n") || strings.IndexAny(shown, "=+-@＝＋－＠") == 0
}

func guarded(text string) string {
	if needsGuard(text) || strings.HasPrefix(text, guard) {
		return guard + text
	}
	return text
}

// isPlain reports whether a name can stand in a header as it is.
func isPlain(name string) bool {
	return !needsGuard(name) && name == trim(name) && !parseName(name).declared
}

// place returns the name and the JSON of the member that places an object. They are valid until the next call.
func (s *sheet) place(it rtrees.Item) (string, []byte) {
	it.ID, it.Data = "", object.WithoutProperties(it.Data)
	s.fields = object.AppendFields(s.fields[:0], it)
	name, value, _ := bytes.Cut(s.fields[len(`"id":"","`):], []byte(`":`))
	return string(name), value
}

func planSheet(def schema.Definition, items Items) (*sheet, error) {
	s := &sheet{def: def, points: true, geometries: true, byName: map[string]*column{}, values: map[*column]strictjson.Value{}}
	for _, name := range def.Dimensions {
		s.points = s.points && isPlain(name) && !strings.EqualFold(name, idColumn)
	}
	for it, err := range items {
		if err != nil {
			return nil, err
		}
		form, _ := s.place(it)
		s.points = s.points && form == "point"
		s.geometries = s.geometries && form == "geometry"
		s.guardedIDs = s.guardedIDs || needsGuard(it.ID)
		var last *column
		for name, v := range object.Properties(it.Data).Members() {
			last = s.observe(name, v, last)
			if len(s.columns)+len(def.Dimensions) >= maxColumns {
				return nil, fault.Invalid("the objects have more properties than CSV has room for, 16,384 columns: use ndjson")
			}
		}
	}
	return s, nil
}

// observe fits a property's column to a value. A new column comes after that of the property before, which keeps their order.
func (s *sheet) observe(name []byte, v strictjson.Value, before *column) *column {
	role, text := asJSON, []byte(nil)
	if v.Kind() == strictjson.Number {
		role = asNumber
	} else if v.Kind() == strictjson.String {
		var whole bool
		text, whole = v.Unquote()
		if whole && bytes.IndexByte(text, 0) < 0 {
			role = asText
		}
	}
	col := s.byName[string(name)]
	if col == nil {
		col = &column{name: string(name), role: role}
		// A reader takes a column for text if it sees one cell that is no number, and it is only sure to see
		// the first. So the type is declared if that cell could pass for a number.
		mistakable := role == asText && bytes.IndexFunc(text, func(r rune) bool { return !unicode.IsSpace(r) && !strings.ContainsRune("0123456789+-.,eE", r) }) < 0
		col.declared = mistakable || role == asNumber && isCode(col.name) || !isPlain(col.name) || s.hasRole(col.name)
		s.columns = slices.Insert(s.columns, slices.Index(s.columns, before)+1, col)
		s.byName[col.name] = col
	}
	if role != col.role || role == asJSON {
		col.role, col.declared = asJSON, true
	} else if role == asText && needsGuard(string(text)) {
		col.declared = true
	}
	return col
}

// hasRole reports whether a reader could take a property's name for something else.
func (s *sheet) hasRole(name string) bool {
	special := slices.Concat([]string{idColumn, "lon", "lat"}, s.def.Dimensions, s.def.Measures, geoNames[0], geoNames[1], wktNames)
	return !slices.Contains(s.def.Measures, name) && slices.ContainsFunc(special, func(other string) bool { return strings.EqualFold(trim(other), name) })
}

func appendCell(dst []byte, text string) []byte {
	if !strings.ContainsAny(text, "\",;|\t\r\n") && text == trim(text) {
		return append(append(dst, text...), ',')
	}
	dst = append(dst, '"')
	dst = append(dst, strings.ReplaceAll(text, `"`, `""`)...)
	return append(dst, `",`...)
}

func endRow(row []byte) []byte {
	row[len(row)-1] = '\n'
	return row
}

func (s *sheet) header() string {
	cells := []string{idColumn}
	if s.guardedIDs {
		cells[0] += ":text"
	}
	switch {
	case s.points:
		cells = append(cells, s.def.Dimensions...)
	case s.geometries:
		cells = append(cells, "wkt")
	default:
		cells = append(cells, "shape")
	}
	for _, col := range s.columns {
		name := col.name
		for suffix, role := range declarations {
			if col.declared && role == col.role {
				name = guarded(name)
				if name != trim(name) && !strings.HasPrefix(name, guard) {
					name = guard + name
				}
				name += ":" + suffix
			}
		}
		cells = append(cells, name)
	}
	var row []byte
	for _, cell := range cells {
		row = appendCell(row, cell)
	}
	return string(endRow(row))
}

func (s *sheet) appendRow(dst []byte, it rtrees.Item) []byte {
	if s.guardedIDs {
		it.ID = guarded(it.ID)
	}
	dst = appendCell(dst, it.ID)
	if s.points {
		for _, x := range it.Box.Min {
			dst = append(strictjson.AppendFloat(dst, x), ',')
		}
	} else {
		name, place := s.place(it)
		dst = appendCell(dst, writeShape(s.def, name, place))
	}
	clear(s.values)
	for name, v := range object.Properties(it.Data).Members() {
		s.values[s.byName[string(name)]] = v
	}
	for _, col := range s.columns {
		v := s.values[col]
		text := string(v)
		if v != nil && col.role == asText {
			unquoted, _ := v.Unquote()
			text = string(unquoted)
			if col.declared {
				text = guarded(text)
			}
		}
		dst = appendCell(dst, text)
	}
	return endRow(dst)
}
