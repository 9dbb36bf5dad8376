package httpapi

import (
	"mime"
	"strconv"
	"strings"

	"github.com/orthant-db/orthant/internal/api/ogc"
)

// wantsStream reports whether the client accepts NDJSON.
func (c *call) wantsStream() bool { return quality(c.Header["Accept"], ndjson) > 0 }

// wantsFeatures reports whether the client accepts GeoJSON, and likes plain JSON no better.
func (c *call) wantsFeatures() bool {
	accept := c.Header["Accept"]
	q := quality(accept, ogc.GeoJSON)
	return q > 0 && q >= quality(accept, ogc.JSON)
}

// quality returns the weight that Accept headers give to a media type by its name, or 0. It parses only
// an option that names the type, so the usual headers cost a query next to nothing.
func quality(accept []string, mediaType string) float64 {
	for _, header := range accept {
		if len(header) < len(mediaType) {
			continue
		}
		for option := range strings.SplitSeq(header, ",") {
			if name, _, _ := strings.Cut(option, ";"); !strings.EqualFold(strings.TrimSpace(name), mediaType) {
				continue
			}
			_, params, _ := mime.ParseMediaType(option)
			if q, err := strconv.ParseFloat(params["q"], 64); err == nil {
				return q
			}
			return 1
		}
	}
	return 0
}
