package formats

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/schema"
)

const idColumn = "id"

// The usual names of columns, in lower case.
var (
	geoNames = [2][]string{{"longitude", "lng", "long", "decimallongitude"}, {"latitude", "decimallatitude"}}
	wktNames = []string{"wkt", "geometry", "geom", "the_geom", "wkt_geom", "shape", "geojson"}
	// codeNames hold text even in a file where no code happens to start with 0.
	codeNames = []string{"zip", "zipcode", "postcode", "postal", "postalcode", "plz", "fips", "geoid", "phone"}
)

// trim removes space, and the invisible characters that come with copying and pasting.
func trim(name string) string {
	return strings.TrimFunc(name, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
}

var withoutGaps = strings.NewReplacer("_", "", " ", "", "-", "")

func isCode(name string) bool {
	return slices.Contains(codeNames, withoutGaps.Replace(strings.ToLower(name)))
}

// A finder looks up columns by name, and hands out each at most once. A name is empty if its column is
// taken, or must not be.
type finder struct {
	names []string
	err   error // the first ambiguity
}

// take returns the position of a name, or -1. It prefers the very name, then that in another case, then an alias.
func (f *finder) take(name string, aliases ...string) int {
	for _, matches := range []func(string) bool{
		func(n string) bool { return n == name },
		func(n string) bool { return strings.EqualFold(n, trim(name)) },
		func(n string) bool { return slices.Contains(aliases, strings.ToLower(n)) },
	} {
		i := slices.IndexFunc(f.names, matches)
		if i < 0 || f.names[i] == "" {
			continue
		}
		if j := slices.IndexFunc(f.names[i+1:], matches); j >= 0 && f.err == nil {
			f.err = fault.Invalid("both %.60q and %.60q could be %s: rename one", f.names[i], f.names[i+1+j], name)
		}
		f.names[i] = ""
		return i
	}
	return -1
}

// place returns the position of each dimension or else of a shape, or neither.
func (f *finder) place(def schema.Definition, opts Options) (dimensions []int, shape int) {
	if opts.WKTColumn != "" {
		return nil, f.take(opts.WKTColumn)
	}
	before := slices.Clone(f.names)
	for axis, name := range coordinateNames(def, opts) {
		var aliases []string
		if def.Geo() && name == def.Dimensions[axis] {
			aliases = geoNames[axis]
		}
		dimensions = append(dimensions, f.take(name, aliases...))
	}
	if !slices.Contains(dimensions, -1) {
		return dimensions, -1
	}
	f.names, f.err = before, nil
	if opts.LonColumn+opts.LatColumn != "" {
		return nil, -1
	}
	return nil, f.take(wktNames[0], wktNames[1:]...)
}

func coordinateNames(def schema.Definition, opts Options) []string {
	names := slices.Clone(def.Dimensions)
	for axis, named := range []string{opts.LonColumn, opts.LatColumn}[:min(2, len(names))] {
		names[axis] = cmp.Or(named, names[axis])
	}
	return names
}

// wanted says which columns would place a row.
func wanted(def schema.Definition, opts Options) string {
	switch {
	case opts.WKTColumn != "":
		return fmt.Sprintf("a column %q", opts.WKTColumn)
	case def.Geo() && opts.LonColumn+opts.LatColumn == "":
		return "the columns lon and lat, or longitude and latitude, or wkt (--lon-column, --lat-column and --wkt-column name others, as do ?lon_column= and so on)"
	}
	return fmt.Sprintf("the columns %q", coordinateNames(def, opts))
}
