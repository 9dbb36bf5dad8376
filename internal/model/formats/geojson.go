package formats

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/rtrees"
)

// A place is where a geojsonDecoder stands in its input.
type place int

const (
	between place = iota
	inMembers
	inFeatures
	inArray // of features, with no collection around it
)

// A geojsonDecoder reads documents, each a FeatureCollection, a Feature (RFC 7946) or an array of them. The
// "type" that tells them apart may come last, so it streams "features" when it meets them, and keeps
// the other members in case they turn out to be a Feature.
type geojsonDecoder struct {
	rows jsonRows
	scanner

	place    place
	first    bool   // no element of the current array or object has been read
	line     int    // where the document starts, or 0 before the first
	kind     string // its "type"
	streamed bool   // it has "features"
	kept     []byte // its other members, each after a comma

	features    int // how many have been read
	featureLine int // where the last one starts
}

func (d *geojsonDecoder) next() (rtrees.Item, error) {
	for {
		if d.place == between {
			if err := d.begin(); err != nil {
				return rtrees.Item{}, err
			}
		}
		closer := byte(']')
		if d.place == inMembers {
			closer = '}'
		}
		more, err := d.more(d.first, closer)
		d.first = false
		switch {
		case err != nil:
		case more && d.place == inMembers:
			err = d.member()
		case more:
			return d.feature()
		case d.place == inFeatures:
			d.place = inMembers
		case d.place == inMembers && !d.streamed && d.kind != "FeatureCollection":
			d.place = between
			feature := append([]byte{'{'}, skipOne(d.kept, ",")...)
			return d.parse(append(feature, '}'), d.line)
		case d.place == inMembers:
			d.place = between
			err = d.checkCollection()
		default:
			d.place = between
		}
		if err != nil {
			return rtrees.Item{}, err
		}
	}
}

func (d *geojsonDecoder) begin() error {
	c, err := d.skipSeparators()
	if errors.Is(err, io.EOF) && d.line == 0 {
		return fault.Invalid("the input is empty: GeoJSON is a FeatureCollection or a Feature")
	} else if err != nil {
		return err
	}
	d.place, d.first, d.line = inMembers, true, d.src.line
	d.kind = ""
	d.streamed = false
	d.kept = d.kept[:0]
	d.features = 0
	if c == '[' {
		d.place = inArray
		return d.expect('[', "an array")
	}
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
	d.features++
	d.featureLine = line
	return item, err
}

func (d *geojsonDecoder) parse(text []byte, line int) (rtrees.Item, error) {
	item, err := d.rows.parse(text)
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
	c, err := d.peek()
	if err != nil {
		return err
	}
	if c != '"' {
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
		d.kind = gjson.ParseBytes(text).Str
		if d.kind != "Feature" && d.kind != "FeatureCollection" {
			return fault.Invalid(`line %d: "type" is %.40q: it must be "FeatureCollection" or "Feature"`, d.src.line, gjson.ParseBytes(text).String())
		}
	case name == "crs" && d.rows.def.Geo() && string(text) != "null" && !isLonLat(crsName(gjson.ParseBytes(text))):
		return fault.Invalid(`line %d: "crs" is not WGS 84 longitude and latitude but %.60q, %s`, d.src.line, crsName(gjson.ParseBytes(text)), reproject)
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

// checkCollection checks a document that is no Feature, once it is closed.
func (d *geojsonDecoder) checkCollection() error {
	switch {
	case d.kind != "FeatureCollection":
		return fault.Invalid(`line %d: GeoJSON needs "type": "FeatureCollection" beside "features", or "type": "Feature" without them`, d.line)
	case !d.streamed:
		return fault.Invalid(`line %d: the FeatureCollection has no "features"`, d.line)
	}
	return nil
}

// crsName returns the name in a "crs", which GeoJSON had before RFC 7946.
func crsName(crs gjson.Result) string {
	return crs.Str + crs.Get("properties.name").String() + crs.Get("properties.code").String()
}

const reproject = "which may be a projected CRS: reproject the file, as with ogr2ogr -t_srs EPSG:4326"

// isLonLat reports whether a reference system leaves coordinates in degrees of WGS 84, or of a datum
// that lies within about 2 metres of it (NAD83, ETRS89).
func isLonLat(name string) bool {
	switch name[strings.LastIndexAny(name, ":/")+1:] {
	case "CRS84", "CRS84h", "4326", "4979", "4269", "4258":
		return true
	}
	return false
}
