package formats

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/fault"
	"github.com/orthant-db/orthant/internal/object"
	"github.com/orthant-db/orthant/internal/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// A place is where a geojsonDecoder stands in its document.
type place int

const (
	atStart place = iota
	inMembers
	inFeatures
	atEnd
)

// A geojsonDecoder reads a FeatureCollection or one Feature (RFC 7946). The "type" that tells them
// apart may come last, so it streams "features" when it meets them, and keeps the other members in
// case they turn out to be a Feature.
type geojsonDecoder struct {
	def schema.Definition
	scanner

	place    place
	first    bool   // no element of the current array or object has been read
	line     int    // where the document starts
	kind     string // its "type"
	streamed bool   // it has "features"
	kept     []byte // its other members, each after a comma

	features    int // how many have been read
	featureLine int // where the last one starts
}

func (d *geojsonDecoder) next() (rtrees.Item, error) {
	if d.place == atStart {
		if err := d.begin(); err != nil {
			return rtrees.Item{}, err
		}
	}
	for d.place != atEnd {
		closer := byte('}')
		if d.place == inFeatures {
			closer = ']'
		}
		more, err := d.more(d.first, closer)
		d.first = false
		switch {
		case err != nil:
		case d.place == inFeatures && more:
			return d.feature()
		case d.place == inFeatures:
			d.place = inMembers
		case more:
			err = d.member()
		default:
			d.place = atEnd
			return d.finish()
		}
		if err != nil {
			return rtrees.Item{}, err
		}
	}
	return rtrees.Item{}, io.EOF
}

func (d *geojsonDecoder) begin() error {
	if _, err := d.skipSpace(); errors.Is(err, io.EOF) {
		return fault.Invalid("the input is empty: GeoJSON is a FeatureCollection or a Feature")
	}
	d.place, d.first, d.line = inMembers, true, d.src.line
	return d.expect('{', "the { of a FeatureCollection or a Feature")
}

func (d *geojsonDecoder) feature() (rtrees.Item, error) {
	var item rtrees.Item
	text, line, err := d.value()
	if err == nil {
		item, err = d.parse(text, line)
	} else if errors.Is(err, errTooLong) {
		item, err = reject(line, "%s", d.src.tooLong())
	}
	// Many files are all on one line, whose number then tells nothing.
	if bad, ok := errors.AsType[*RowError](err); ok && line == d.featureLine {
		bad.Message = fmt.Sprintf("features[%d]: %s", d.features, bad.Message)
	}
	d.features, d.featureLine = d.features+1, line
	return item, err
}

func (d *geojsonDecoder) parse(text []byte, line int) (rtrees.Item, error) {
	item, err := object.Parse(d.def, "", text)
	switch {
	case err == nil:
		return item, nil
	case !utf8.Valid(text):
		return reject(line, notUTF8)
	}
	return reject(line, "%v", err)
}

// member reads one member of the document, or enters it if it holds the features.
func (d *geojsonDecoder) member() error {
	if c, err := d.peek(); err != nil {
		return err
	} else if c != '"' {
		return d.unexpected("a member's name in double quotes")
	}
	key, err := d.keep(',')
	if err != nil {
		return err
	}
	name := gjson.ParseBytes(key).Str
	if err := d.expect(':', "a colon"); err != nil {
		return err
	}
	if name == "features" && d.kind != "Feature" {
		d.place, d.first, d.streamed = inFeatures, true, true
		return d.expect('[', `the [ of "features"`)
	}
	text, err := d.keep(':')
	switch {
	case err != nil:
		return err
	case name == "type":
		if d.kind = gjson.ParseBytes(text).Str; d.kind != "Feature" && d.kind != "FeatureCollection" {
			return fault.Invalid(`line %d: "type" is %.40q: it must be "FeatureCollection" or "Feature"`, d.src.line, gjson.ParseBytes(text).String())
		}
	case name == "crs" && d.def.Geo() && !isLonLat(gjson.ParseBytes(text)):
		return fault.Invalid(`line %d: "crs" is not WGS 84 longitude and latitude: reproject the file, as with ogr2ogr -t_srs EPSG:4326`, d.src.line)
	}
	return nil
}

// keep reads a name or a value of the document, and adds it to those kept.
func (d *geojsonDecoder) keep(separator byte) ([]byte, error) {
	text, line, err := d.value()
	switch {
	case errors.Is(err, errTooLong) || len(d.kept)+len(text) > d.src.limit:
		return nil, fault.New(fault.TooLarge, "line %d: %s", d.line, d.src.tooLong())
	case err != nil:
		return nil, err
	case !json.Valid(text):
		return nil, fault.Invalid("line %d: %.40q is not valid JSON", line, text)
	}
	d.kept = append(append(d.kept, separator), text...)
	return text, nil
}

// finish checks the document once it is closed, and returns it if it is a Feature.
func (d *geojsonDecoder) finish() (rtrees.Item, error) {
	_, err := d.skipSpace()
	switch {
	case err == nil:
		err = fault.Invalid("line %d: more follows the end of the GeoJSON: for one object on each line, use the format NDJSON", d.src.line)
	case !errors.Is(err, io.EOF):
	case d.kind == "Feature" && !d.streamed:
		d.kept[0] = '{'
		return d.parse(append(d.kept, '}'), d.line)
	case d.kind != "FeatureCollection":
		err = fault.Invalid(`line %d: GeoJSON needs "type": "FeatureCollection" beside "features", or "type": "Feature" without them`, d.line)
	case !d.streamed:
		err = fault.Invalid(`line %d: the FeatureCollection has no "features"`, d.line)
	}
	return rtrees.Item{}, err
}

// isLonLat reports whether a "crs", which GeoJSON had before RFC 7946, leaves coordinates in degrees
// of WGS 84 or of a datum that lies within about two metres of it (NAD83, ETRS89).
func isLonLat(crs gjson.Result) bool {
	name := crs.Get("properties.name").String() + crs.Get("properties.code").String()
	switch name[strings.LastIndexAny(name, ":/")+1:] {
	case "CRS84", "CRS84h", "4326", "4979", "4269", "4258":
		return true
	}
	return crs.Type == gjson.Null
}
