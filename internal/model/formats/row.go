package formats

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// placed makes an object of its parts in JSON. place is a whole member, and the others may be empty.
func placed(def schema.Definition, id, place, properties []byte) (rtrees.Item, error) {
	text := make([]byte, 0, len(id)+len(place)+len(properties)+32)
	text = append(text, '{')
	text = append(text, place...)
	if len(id) > 0 {
		text = append(append(text, `,"id":`...), id...)
	}
	if len(properties) > 0 {
		text = append(append(text, `,"properties":`...), properties...)
	}
	return object.ParseRow(def, append(text, '}'))
}

// jsonRows reads rows of JSON: objects, Features, and flat records such as {"name": "Paris", "lat": 48.85, "lon": 2.35}.
type jsonRows struct {
	def  schema.Definition
	opts Options
}

func (j jsonRows) parse(text []byte) (rtrees.Item, error) {
	item, err := object.ParseRow(j.def, text)
	if err == nil && j.opts.IDColumn != "" {
		id := object.Properties(item.Data).Member(j.opts.IDColumn)
		if id.Given() || item.ID == "" || j.opts.IDColumn != idColumn {
			item.ID, err = object.ReadID(id)
		}
		if err != nil {
			return item, fmt.Errorf("properties.%s: %w", j.opts.IDColumn, err)
		}
	}
	if err == nil {
		return item, nil
	}
	row, invalid := strictjson.Parse(text)
	if invalid != nil || row.Kind() != strictjson.Object {
		return item, err
	}
	if row.Member("features").Kind() == strictjson.Array {
		return item, errors.New("the row is a whole FeatureCollection: read the file as GeoJSON")
	}
	for _, name := range []string{"point", "box", "geometry", "properties"} {
		if v := row.Member(name); v != nil && v.Kind() != strictjson.String {
			return item, err
		}
	}
	return j.flat(row)
}

// flat finds a record's id and place among its members, as among the columns of CSV. The others are its properties.
func (j jsonRows) flat(row strictjson.Value) (rtrees.Item, error) {
	var names []string
	var values []strictjson.Value
	for name, v := range row.Members() {
		names = append(names, string(name))
		values = append(values, v)
	}
	f := finder{names: slices.Clone(names)}
	dimensions, shape := f.place(j.def, j.opts)
	place, err := j.flatPlace(names, values, dimensions, shape)
	idAt := f.take(cmp.Or(j.opts.IDColumn, idColumn))
	if err = cmp.Or(f.err, err); err != nil {
		return rtrees.Item{}, err
	}
	if idAt < 0 && j.opts.IDColumn != "" {
		return rtrees.Item{}, fault.Invalid("the row has no field %q to take its id from", j.opts.IDColumn)
	}
	var id, properties []byte
	for i, v := range values {
		if i == idAt {
			id = v
		} else if i != shape && !slices.Contains(dimensions, i) {
			properties = append(properties, ',')
			properties = strictjson.AppendString(properties, names[i])
			properties = append(properties, ':')
			properties = append(properties, v...)
		}
	}
	if properties != nil {
		properties[0] = '{'
		properties = append(properties, '}')
	}
	return placed(j.def, id, place, properties)
}

func (j jsonRows) flatPlace(names []string, values []strictjson.Value, dimensions []int, shape int) ([]byte, error) {
	unquoted := func(v strictjson.Value) []byte {
		if v.Kind() == strictjson.String {
			v, _ = v.Unquote()
		}
		return v
	}
	if shape >= 0 {
		return readShape(j.def, unquoted(values[shape]))
	}
	if dimensions == nil {
		return nil, fault.Invalid("the row has no point, box or geometry, and without one it needs %s", wanted(j.def, j.opts))
	}
	point := make([]float64, len(dimensions))
	for axis, i := range dimensions {
		var err error
		if point[axis], err = parseNumber(names[i], unquoted(values[i]), "", j.def.Geo()); err != nil {
			return nil, err
		}
	}
	return strictjson.AppendFloats([]byte(`"point":`), point), nil
}
