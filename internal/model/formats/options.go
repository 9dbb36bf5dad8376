package formats

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/orthant-db/orthant/internal/base/fault"
)

// The marks between the whole and the fraction of a number.
const (
	decimalPoint = "point"
	decimalComma = "comma"
)

// Options say what a file does not show, or shows wrongly. What is left empty is worked out from the file.
type Options struct {
	// Encoding is a name such as windows-1251. A byte-order mark overrides it.
	Encoding string
	// IDColumn is a column of CSV or a property of JSON.
	IDColumn string
	// IDPrefix, with the number of the row, is the id of a row that has none.
	IDPrefix             string
	LonColumn, LatColumn string
	WKTColumn            string
	// Delimiter is one character, or "tab".
	Delimiter string
	// Decimal is "point" or "comma".
	Decimal string
	// TextColumns stay text even if they hold only numbers.
	TextColumns []string
}

const textParameter = "text_column"

func (o *Options) byParameter() map[string]*string {
	return map[string]*string{
		"encoding": &o.Encoding, "id_column": &o.IDColumn, "id_prefix": &o.IDPrefix, "lon_column": &o.LonColumn,
		"lat_column": &o.LatColumn, "wkt_column": &o.WKTColumn, "delimiter": &o.Delimiter, "decimal": &o.Decimal,
	}
}

// Parameters returns the options as the bulk route takes them.
func (o Options) Parameters() url.Values {
	values := url.Values{textParameter: o.TextColumns}
	for name, field := range o.byParameter() {
		if *field != "" {
			values.Set(name, *field)
		}
	}
	return values
}

// ParseOptions is the inverse of Parameters.
func ParseOptions(values url.Values) (o Options, err error) {
	fields := o.byParameter()
	for name, given := range values {
		switch {
		case name == textParameter:
			o.TextColumns = given
		case fields[name] == nil:
			return o, fault.Invalid("%s: unknown parameter; a bulk write takes %s, %s and timeout", name, strings.Join(slices.Sorted(maps.Keys(fields)), ", "), textParameter)
		case len(given) > 1:
			return o, fault.Invalid("%s: give it once", name)
		default:
			*fields[name] = given[0]
		}
	}
	return o, o.Check()
}

// Check returns a fault unless the options can be used.
func (o Options) Check() error {
	_, unknown := htmlindex.Get(o.Encoding)
	switch d := o.delimiter(); {
	case o.Encoding != "" && unknown != nil:
		return fault.Invalid("the encoding %q is not known: use a name such as utf-8, windows-1252 or shift_jis", o.Encoding)
	case o.Decimal != "" && o.Decimal != decimalPoint && o.Decimal != decimalComma:
		return fault.Invalid("decimal is %q: use point or comma", o.Decimal)
	case len(d) > 1 || strings.ContainsAny(d, "\"\r\n") || d >= "\x80":
		return fault.Invalid("the delimiter is %q: use tab, or one ASCII character such as ; or |", o.Delimiter)
	case o.WKTColumn != "" && o.LonColumn+o.LatColumn != "":
		return fault.Invalid("name a WKT column or the columns of longitude and latitude, not both")
	}
	return nil
}

func (o Options) delimiter() string {
	if o.Delimiter == "tab" || o.Delimiter == `\t` {
		return "\t"
	}
	return o.Delimiter
}
