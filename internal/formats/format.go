// Package formats reads objects from CSV, NDJSON and GeoJSON streams of any size.
package formats

import (
	"mime"
	"path/filepath"
	"strings"

	"github.com/orthant-db/orthant/internal/fault"
)

// A Format is a way to write many objects in one stream.
type Format string

// The formats, by the names that users give them.
const (
	CSV     Format = "csv"
	NDJSON  Format = "ndjson"
	GeoJSON Format = "geojson"
)

var contentTypes = map[Format]string{
	CSV:     "text/csv",
	NDJSON:  "application/x-ndjson",
	GeoJSON: "application/geo+json",
}

var extensions = map[string]Format{
	".csv":     CSV,
	".ndjson":  NDJSON,
	".jsonl":   NDJSON,
	".geojson": GeoJSON,
	".json":    GeoJSON,
}

// ContentType returns the media type of f.
func (f Format) ContentType() string { return contentTypes[f] }

// ByName returns the format that a user named.
func ByName(name string) (Format, error) {
	if f := Format(strings.ToLower(name)); f.ContentType() != "" {
		return f, nil
	}
	return "", fault.Invalid("unknown format %q: use csv, ndjson or geojson", name)
}

// ByExtension returns the format that a file's name implies, looking through a final ".gz".
func ByExtension(name string) (Format, bool) {
	f, ok := extensions[filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz"))]
	return f, ok
}

// ByContentType returns the format that a Content-Type header names.
func ByContentType(contentType string) (Format, error) {
	if media, params, err := mime.ParseMediaType(contentType); err == nil {
		switch charset := strings.ToLower(params["charset"]); charset {
		case "", "utf-8", "utf8", "us-ascii":
		default:
			return "", fault.Invalid("Content-Type has charset %q: convert the body to UTF-8", charset)
		}
		for f, known := range contentTypes {
			if media == known {
				return f, nil
			}
		}
	}
	return "", fault.Invalid("Content-Type is %q: use text/csv, application/x-ndjson or application/geo+json", contentType)
}
