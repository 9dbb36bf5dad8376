// Package formats reads and writes objects as CSV, NDJSON and GeoJSON, in streams of any size.
package formats

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"path/filepath"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/object"
)

// A Format is a way to write many objects in one stream.
type Format string

// The formats, by the names that users give them.
const (
	// CSV is a table with any delimiter.
	CSV    Format = "csv"
	NDJSON Format = "ndjson"
	// GeoJSON is any sequence of FeatureCollections, Features, objects and arrays of the last two.
	GeoJSON Format = "geojson"
)

var contentTypes = map[string]Format{
	"text/csv": CSV, "text/tab-separated-values": CSV,
	"application/x-ndjson": NDJSON, "application/jsonl": NDJSON,
	"application/geo+json": GeoJSON, "application/geo+json-seq": GeoJSON,
}

// names are both what a user calls a format and the extensions of its files.
var names = map[string]Format{
	"csv": CSV, "tsv": CSV, "tab": CSV,
	"ndjson": NDJSON, "jsonl": NDJSON, "geojsonl": NDJSON,
	"geojson": GeoJSON, "json": GeoJSON, "geojsons": GeoJSON, "geojsonseq": GeoJSON,
}

// ContentType returns the media type of f.
func (f Format) ContentType() string {
	return map[Format]string{CSV: "text/csv", NDJSON: "application/x-ndjson", GeoJSON: "application/geo+json"}[f]
}

// ByName returns the format that a user named.
func ByName(name string) (Format, error) {
	if f, ok := names[strings.ToLower(name)]; ok {
		return f, nil
	}
	return "", fault.Invalid("unknown format %q: use csv, ndjson or geojson", name)
}

// ByExtension returns the format that a file's name implies, looking through a final ".gz".
func ByExtension(name string) (Format, bool) {
	name = strings.TrimSuffix(strings.ToLower(name), ".gz")
	f, ok := names[strings.TrimPrefix(filepath.Ext(name), ".")]
	return f, ok
}

// ByContentType returns the format that a Content-Type header names, and its charset if it has one.
func ByContentType(contentType string) (f Format, charset string, err error) {
	media, params, err := mime.ParseMediaType(contentType)
	f = contentTypes[media]
	if err != nil || f == "" {
		return "", "", fault.Invalid("Content-Type is %q: use text/csv, text/tab-separated-values, application/x-ndjson, application/geo+json or application/geo+json-seq", contentType)
	}
	charset = params["charset"]
	if strings.EqualFold(charset, "us-ascii") {
		charset = "" // many programs say so whatever they send
	}
	if err := (Options{Encoding: charset}).Check(); err != nil {
		return "", "", fault.Invalid("Content-Type: %w", err)
	}
	return f, charset, nil
}

// ByContent returns the format that the first line of a file shows. implied is the format that the
// file's name suggests, or empty.
func ByContent(r io.Reader, implied Format, opts Options) (Format, error) {
	src := newSource(r, bufferBytes, object.MaxBytes)
	if err := src.open(opts.Encoding); err != nil || implied == CSV {
		return CSV, err
	}
	s := scanner{src: src}
	first, err := s.skipSeparators()
	switch {
	case errors.Is(err, io.EOF) && implied != "":
		return implied, nil
	case errors.Is(err, io.EOF):
		return "", fault.Invalid("the input is empty")
	case err != nil:
		return "", err
	case first == '<':
		return "", fault.Invalid("the input is XML or HTML: convert it to GeoJSON, as with ogr2ogr, or check that its download did not fail")
	case first != '{' && first != '[' && implied == "":
		return CSV, nil
	}
	src.limit = windowBytes
	line, err := src.readLine()
	whole := err == nil && json.Valid(line)
	if whole && first == '{' && !gjson.GetBytes(line, "features").IsArray() && !gjson.GetBytes(line, "crs").Exists() {
		return NDJSON, nil
	}
	if implied == NDJSON && !whole && len(bytes.TrimSpace(line)) != 1 {
		return NDJSON, nil // with a bad first row
	}
	return GeoJSON, nil
}
