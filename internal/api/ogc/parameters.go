package ogc

import (
	"errors"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/query"
)

// ReadParameters reads a URL's query, which may hold the given names and f=json, each once.
func ReadParameters(rawQuery string, names ...string) (url.Values, error) {
	parameters, err := url.ParseQuery(rawQuery)
	if err != nil {
		return nil, fault.Invalid("the URL's parameters cannot be read: %v", err)
	}
	names = append(slices.Clip(names), "f")
	for name, values := range parameters {
		switch {
		case !slices.Contains(names, name):
			return nil, fault.Invalid("%s: unknown parameter; this route takes %s", strictjson.Quote(name), strings.Join(names, ", "))
		case len(values) > 1:
			return nil, fault.Invalid("%s: given %d times; give it once", name, len(values))
		case name == "f" && values[0] != "json" && values[0] != "geojson":
			return nil, fault.Invalid("f: %s is not served; use json", strictjson.Quote(values[0]))
		}
	}
	return parameters, nil
}

// Items is a request for one page of a collection's features.
type Items struct {
	Parameters url.Values
	// Selection is the body of a query that selects the features of all pages.
	Selection []byte
	Limit     int
	Cursor    string
}

// ReadItems reads the query of a URL that asks for features.
func ReadItems(rawQuery string) (Items, error) {
	parameters, err := ReadParameters(rawQuery, "bbox", "datetime", "limit", "cursor")
	if err != nil {
		return Items{}, err
	}
	items := Items{Parameters: parameters, Limit: query.DefaultLimit, Cursor: parameters.Get("cursor")}
	if parameters.Has("limit") {
		if items.Limit, err = readLimit(parameters.Get("limit")); err != nil {
			return Items{}, err
		}
	}
	// By the standard a feature without a time, which here is every one, matches any datetime.
	if text := parameters.Get("datetime"); parameters.Has("datetime") && !isDatetime(text) {
		return Items{}, fault.Invalid("datetime: %s is no RFC 3339 time, nor an interval such as 2020-01-01T00:00:00Z/..", strictjson.Quote(text))
	}
	if parameters.Has("bbox") {
		low, high, err := readBBox(parameters.Get("bbox"))
		if err != nil {
			return Items{}, err
		}
		items.Selection = strictjson.AppendFloats([]byte(`{"region":{"box":{"min":`), low)
		items.Selection = append(strictjson.AppendFloats(append(items.Selection, `,"max":`...), high), "}}}"...)
	}
	return items, nil
}

// readLimit lowers a limit that is too high, as the standard asks.
func readLimit(text string) (int, error) {
	limit, err := strconv.Atoi(text)
	if limit < 1 || err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0, fault.Invalid("limit: %s is not a whole number from 1 up", strictjson.Quote(text))
	}
	return min(limit, query.MaxResults), nil
}

// readBBox returns the corners of a box on the globe. A map that is zoomed out or panned asks for more
// than the globe has, so latitudes are clamped at the poles and longitudes wrap around.
func readBBox(text string) (low, high []float64, err error) {
	var numbers []float64
	for field := range strings.SplitSeq(text, ",") {
		x, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			return nil, nil, fault.Invalid("bbox: %s is not a number; write west,south,east,north", strictjson.Quote(field))
		}
		numbers = append(numbers, x)
	}
	if len(numbers) != 4 && len(numbers) != 6 {
		return nil, nil, fault.Invalid("bbox: has %d numbers; write west,south,east,north", len(numbers))
	}
	upper := numbers[len(numbers)/2:] // heights are not indexed
	west, south, east, north := numbers[0], numbers[1], upper[0], upper[1]
	switch {
	case south > north:
		return nil, nil, fault.Invalid("bbox: south is above north (%v > %v); write west,south,east,north", south, north)
	case south > 90 || north < -90:
		return nil, nil, fault.Invalid("bbox: latitudes %v to %v are off the globe; give degrees, longitude first", south, north)
	case east-west >= 360:
		west, east = -180, 180
	}
	return []float64{math.Remainder(west, 360), max(south, -90)}, []float64{math.Remainder(east, 360), min(north, 90)}, nil
}

func isDatetime(text string) bool {
	from, to, interval := strings.Cut(text, "/")
	open := func(end string) bool { return end == "" || end == ".." }
	if !interval {
		return isTime(from)
	}
	return isTime(from) && (isTime(to) || open(to)) || open(from) && isTime(to)
}

func isTime(text string) bool {
	return slices.ContainsFunc([]string{time.RFC3339, time.DateOnly}, func(layout string) bool {
		_, err := time.Parse(layout, strings.ToUpper(text))
		return err == nil
	})
}
