package object

import (
	"bytes"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// originMember is the foreign member of a Feature that holds the point or the box that its geometry stands for.
const originMember = "orthant"

// AppendExported appends an object of two dimensions as a GeoJSON Feature that Parse reads back in the form it has now.
func AppendExported(dst []byte, it rtrees.Item) []byte {
	dst = AppendFeatureFields(append(dst, '{'), it)
	if f, outline, _ := split(it.Data); f != formPosition && f != formShape {
		dst = append(dst, `,"`+originMember+`":{`...)
		dst = location{f, it.Box, outline}.append(dst)
		dst = append(dst, '}')
	}
	return append(dst, '}')
}

// original returns the place in a Feature's origin, unless its geometry has been edited since it was exported.
func original(def schema.Definition, at location, origin strictjson.Value) location {
	var p place
	if len(def.Dimensions) != 2 || origin.Fields(originMember, strictjson.Field{Name: "point", To: &p.point}, strictjson.Field{Name: "box", To: &p.box}) != nil {
		return at
	}
	if was, err := p.read(def, nil); err == nil && bytes.Equal(was.feature(), at.feature()) {
		return was
	}
	return at
}

func (at location) feature() []byte {
	return AppendFeatureFields(nil, rtrees.Item{Box: at.box, Data: newData(at.form, at.outline, nil)})
}
