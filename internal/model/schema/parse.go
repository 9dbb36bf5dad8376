package schema

import (
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
)

// Parse reads a definition and fills in every default but Replicas, which depends on the cluster and
// stays 0 when omitted. An empty body means {}.
func Parse(body []byte) (Definition, error) {
	doc, err := strictjson.ParseBody(body)
	if err != nil {
		return Definition{}, err
	}
	var space, dimensions, measures, index, extent, replicas, shardObjects strictjson.Value
	if err := doc.Fields("the definition", []strictjson.Field{
		{Name: "space", To: &space}, {Name: "dimensions", To: &dimensions}, {Name: "measures", To: &measures},
		{Name: "index", To: &index}, {Name: "extent", To: &extent}, {Name: "replicas", To: &replicas},
		{Name: "shard_objects", To: &shardObjects},
	}...); err != nil {
		return Definition{}, err
	}
	var d Definition
	if d.Space, err = space.Choice("space", Geo, Cartesian); err != nil {
		return Definition{}, err
	}
	if err := d.readNames(dimensions, measures); err != nil {
		return Definition{}, err
	}
	if err := d.readIndex(index, extent); err != nil {
		return Definition{}, err
	}
	if d.Replicas, err = replicas.Int("replicas", 0, 1, MaxReplicas); err != nil {
		return Definition{}, err
	}
	if d.ShardObjects, err = shardObjects.Int("shard_objects", DefaultShardObjects, MinShardObjects, MaxShardObjects); err != nil {
		return Definition{}, err
	}
	return d, nil
}

func (d *Definition) readNames(dimensions, measures strictjson.Value) (err error) {
	d.Dimensions, d.Measures = []string{"x", "y"}, []string{}
	if d.Geo() {
		d.Dimensions = []string{"lon", "lat"}
	}
	if dimensions.Given() {
		given, err := names("dimensions", dimensions, 1, MaxDimensions, nil)
		if err != nil {
			return err
		}
		if d.Geo() && !slices.Equal(given, d.Dimensions) {
			return fault.Invalid(`dimensions of the geo space are ["lon","lat"]; for others, set "space" to "cartesian"`)
		}
		d.Dimensions = given
	}
	if measures.Given() {
		d.Measures, err = names("measures", measures, 0, MaxMeasures, d.Dimensions)
	}
	return err
}

// names reads distinct names. Terms and CSV columns find dimensions, measures and the id by name alone.
func names(field string, list strictjson.Value, least, most int, dimensions []string) ([]string, error) {
	if err := list.List(field, least, most); err != nil {
		return nil, err
	}
	out := []string{}
	for i, v := range list.Elements() {
		name, err := v.Text(field)
		switch {
		case err != nil:
		case name == "" || len(name) > MaxName:
			err = fault.Invalid("%s has %d bytes; a name must have 1 to %d", field, len(name), MaxName)
		case name == "id":
			err = fault.Invalid(`%s is "id", which names an object's id; choose another name`, field)
		case slices.Contains(out, name) || slices.Contains(dimensions, name):
			err = fault.Invalid("%s repeats the name %q; dimensions and measures must all differ", field, name)
		}
		if err != nil {
			return nil, strictjson.At(field, i, err)
		}
		out = append(out, name)
	}
	return out, nil
}

func (d *Definition) readIndex(index, extent strictjson.Value) (err error) {
	if d.Index, err = index.Choice("index", indexNames()...); err != nil {
		return err
	}
	switch {
	case extent.Given():
		box, err := d.ReadBox("extent", extent, false)
		if err != nil {
			return err
		}
		for axis, name := range d.Dimensions {
			if box.Min[axis] >= box.Max[axis] {
				return fault.Invalid("extent.min must be below extent.max in %s", name)
			}
		}
		d.Extent = (*Extent)(&box)
	case d.Geo():
		d.Extent = new(Extent(d.Limits()))
	case d.Index == "hilbert":
		return fault.Invalid(`extent is missing; a cartesian hilbert index needs {"min": [...], "max": [...]} to lay its curve over`)
	}
	return nil
}
