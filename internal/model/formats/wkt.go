package formats

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/peterstace/simplefeatures/geom"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/schema"
)

// maxParentheses is deeper than any geometry that is taken, and keeps the parser's recursion within its stack.
const maxParentheses = 16

// readShape returns the member of an object, such as `"geometry":{…}`, that a cell stands for. The cell is WKT, a
// GeoJSON geometry, or an object with only a point or a box.
func readShape(def schema.Definition, cell []byte) ([]byte, error) {
	cell = bytes.TrimSpace(cell)
	if len(cell) == 0 {
		return nil, errors.New("it is empty, so the row has no geometry")
	}
	if cell[0] == '{' {
		v, err := strictjson.Parse(cell)
		if err != nil {
			return nil, err
		}
		for _, name := range []string{"point", "box"} {
			if place := v.Member(name); place.Given() {
				return fmt.Appendf(nil, "%q:%s", name, place), nil
			}
		}
		return append([]byte(`"geometry":`), cell...), nil
	}

	text := string(cell)
	if srid, rest, ok := strings.Cut(text, ";"); ok && strings.HasPrefix(strings.ToUpper(srid), "SRID=") { // as PostGIS writes it
		text = rest
		if def.Geo() && !isLonLat(srid[len("SRID="):]) {
			return nil, fmt.Errorf("it has %.40s, %s", srid, reproject)
		}
	}
	depth := 0
	for _, c := range cell {
		switch c {
		case ')':
			depth--
		case '(':
			depth++
			if depth > maxParentheses {
				return nil, errors.New("it is nested too deeply")
			}
		}
	}
	g, err := geom.UnmarshalWKT(text, geom.NoValidate{}) // what is valid is judged as for GeoJSON
	if err != nil {
		return nil, fmt.Errorf("%.40q is not WKT such as POINT (2.35 48.85): %.120s", text, err.Error())
	}
	if g.IsEmpty() {
		return nil, errors.New("the geometry is empty")
	}
	geoJSON, err := g.MarshalJSON()
	return append([]byte(`"geometry":`), geoJSON...), err
}

// writeShape is the inverse of readShape. It gives WKT only where that holds all of the place.
func writeShape(def schema.Definition, name string, place []byte) string {
	if name != "geometry" {
		return fmt.Sprintf("{%q:%s}", name, place)
	}
	if g, err := geom.UnmarshalGeoJSON(place, geom.NoValidate{}); err == nil {
		wkt := g.AsText()
		if back, err := readShape(def, []byte(wkt)); err == nil && string(back) == `"geometry":`+string(place) {
			return wkt
		}
	}
	return string(place)
}
