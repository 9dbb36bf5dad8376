package object

import (
	"bytes"
	"cmp"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// Limits, in bytes.
const (
	// MaxBytes is the length of one object's JSON, and of its item's Data.
	MaxBytes = 64 << 20
	MaxID    = 1024
)

// CheckID returns a fault unless id can name an object.
func CheckID(id string) error {
	switch {
	case id == "":
		return fault.Invalid("id is missing or empty; give each object a string or a number as its id")
	case len(id) > MaxID:
		return fault.Invalid("id has %d bytes; it may have at most %d", len(id), MaxID)
	case !utf8.ValidString(id):
		return fault.Invalid("id %s is not valid UTF-8; encode it as such", strictjson.Quote(id))
	}
	return nil
}

// Parse reads one object or GeoJSON Feature. id is the one from the URL, with which the body's must
// agree, or "" to take the body's. The item shares no memory with body.
//
// A Feature's foreign members are dropped. So is "version", so that what was read can be written back.
func Parse(def schema.Definition, id string, body []byte) (rtrees.Item, error) {
	it, err := parse(def, id, body)
	if err == nil {
		err = CheckID(it.ID)
	}
	return it, err
}

// ParseRow is Parse for a row of a file, which need not have an id: the item's is then empty.
func ParseRow(def schema.Definition, body []byte) (rtrees.Item, error) { return parse(def, "", body) }

func parse(def schema.Definition, id string, body []byte) (rtrees.Item, error) {
	if err := checkSize(len(body)); err != nil {
		return rtrees.Item{}, err
	}
	doc, err := strictjson.Parse(body)
	if err != nil {
		return rtrees.Item{}, err
	}
	var givenID, properties, kind, version, origin strictjson.Value
	var p place
	fields := []strictjson.Field{
		{Name: "id", To: &givenID}, {Name: "point", To: &p.point}, {Name: "box", To: &p.box},
		{Name: "geometry", To: &p.geometry}, {Name: "properties", To: &properties},
		{Name: "type", To: &kind}, {Name: "version", To: &version}, {Name: originMember, To: &origin},
	}
	unknown, err := doc.KnownFields("the object", fields...)
	if err != nil {
		return rtrees.Item{}, err
	}
	if kind.Given() {
		if _, err := kind.Choice("type", "Feature"); err != nil {
			return rtrees.Item{}, fault.Invalid(`type is %s; an object is one "Feature", with its shape under "geometry"`, strictjson.Quote(bytes.Trim(kind, `"`)))
		}
		if p.geometry.Given() {
			p.point, p.box = nil, nil // foreign members, whatever their names
		}
	} else if origin != nil {
		return rtrees.Item{}, strictjson.Unknown("the object", []byte(originMember), fields[:5])
	} else if unknown != nil {
		return rtrees.Item{}, strictjson.Unknown("the object", unknown, fields[:5])
	}
	if id, err = readID(id, givenID); err != nil {
		return rtrees.Item{}, err
	}
	// One allocation holds the measures and a point's coordinates.
	numbers := make([]float64, len(def.Measures), len(def.Measures)+len(def.Dimensions))
	at, err := p.read(def, numbers[len(numbers):])
	if err != nil {
		return rtrees.Item{}, err
	}
	if origin.Given() {
		at = original(def, at, origin)
	}
	return assemble(def, id, at, numbers, properties)
}

// NewPoint returns the item of a point. properties is a valid JSON object, or nil, and id may be left
// empty for the caller to fill. The item shares no memory with either slice.
func NewPoint(def schema.Definition, id string, point []float64, properties []byte) (rtrees.Item, error) {
	if err := checkIfGiven(id); err != nil {
		return rtrees.Item{}, err
	}
	if err := def.CheckPoint("point", point); err != nil {
		return rtrees.Item{}, err
	}
	if err := checkSize(len(properties)); err != nil {
		return rtrees.Item{}, err
	}
	var checked strictjson.Value
	if len(properties) > 0 {
		var err error
		if checked, err = strictjson.Parse(properties); err != nil {
			return rtrees.Item{}, fault.Invalid("properties: %w", err)
		}
	}
	m := len(def.Measures)
	numbers := make([]float64, m+len(point))
	copy(numbers[m:], point)
	return assemble(def, id, location{form: formPoint, box: rtrees.Point(numbers[m:]...)}, numbers[:m], checked)
}

func checkSize(n int) error {
	if n > MaxBytes {
		return fault.New(fault.TooLarge, "the object has %d bytes; it may have at most %d", n, MaxBytes)
	}
	return nil
}

func readID(fromURL string, v strictjson.Value) (id string, err error) {
	switch {
	case !v.Given():
		id = fromURL
	case v.Kind() != strictjson.Number:
		id, err = v.Text("id")
	case bytes.ContainsAny(v, ".eE"):
		var f float64
		f, err = v.Float("id")
		id = strconv.FormatFloat(f, 'f', -1, 64)
		if err == nil && math.Abs(f) >= strictjson.ExactIntegers && strictjson.CompareNumbers(v, strictjson.Value(id)) != 0 {
			err = fault.Invalid("id %s would lose digits as a number; give it as a string", strictjson.Quote(v))
		}
	default:
		id = string(v)
	}
	if err != nil {
		return "", err
	}
	if fromURL != "" && id != fromURL {
		return "", fault.Invalid("id is %s in the body and %s in the URL; make them agree, or leave it out of the body",
			strictjson.Quote(id), strictjson.Quote(fromURL))
	}
	return id, checkIfGiven(id)
}

func checkIfGiven(id string) error {
	if id == "" {
		return nil
	}
	return CheckID(id)
}

func assemble(def schema.Definition, id string, at location, measures []float64, properties strictjson.Value) (rtrees.Item, error) {
	if !properties.Given() {
		properties = nil
	} else if err := properties.Want("properties", strictjson.Object); err != nil {
		return rtrees.Item{}, err
	}
	it := rtrees.Item{ID: id, Box: at.box, Data: newData(at.form, at.outline, properties)}
	if len(it.Data) > MaxBytes {
		return rtrees.Item{}, fault.New(fault.TooLarge, "the object takes %d bytes once indexed; it may take at most %d, so simplify or split it", len(it.Data), MaxBytes)
	}
	if len(measures) > 0 {
		it.Measures = measures[:len(measures):len(measures)]
		if err := readMeasures(it.Measures, def.Measures, properties); err != nil {
			return rtrees.Item{}, err
		}
	}
	return it, nil
}

// readMeasures sets NaN for a measure that is absent or null. Of repeated properties the last counts.
func readMeasures(dst []float64, names []string, properties strictjson.Value) error {
	var found [schema.MaxMeasures]strictjson.Value
	for key, v := range properties.Members() {
		for m, name := range names {
			if name == string(key) {
				found[m] = v
			}
		}
	}
	for m, name := range names {
		dst[m] = math.NaN()
		if !found[m].Given() {
			continue
		}
		var err error
		if dst[m], err = found[m].Float(name); err != nil {
			return fault.Invalid("properties.%w, since it is a measure", err)
		}
	}
	return nil
}

// ReadID reads an id that is text or a number.
func ReadID(v strictjson.Value) (string, error) {
	id, err := readID("", v)
	return id, cmp.Or(err, CheckID(id))
}
