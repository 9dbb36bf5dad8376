// Package ogc holds the documents and parameters of OGC API - Features, part 1, with its Core and
// GeoJSON conformance classes. It does no I/O: package httpapi serves it under /ogc.
package ogc

import (
	"encoding/json"
	"net/url"
	"strings"

	"github.com/orthant-db/orthant/rtrees"
)

// Media types.
const (
	JSON    = "application/json"
	GeoJSON = "application/geo+json"
	OpenAPI = "application/vnd.oai.openapi+json;version=3.1"
)

const crs84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"

// A Link leads from one document to another. Clients follow links and build no URL of their own.
type Link struct {
	Href string `json:"href"`
	Rel  string `json:"rel"`
	Type string `json:"type"`
}

// A Landing is the document at the root of the service.
type Landing struct {
	Title       string `json:"title"`
	Description string `json:"description"`
	Links       []Link `json:"links"`
}

// Conformance lists the classes of the standard that the service meets.
type Conformance struct {
	ConformsTo []string `json:"conformsTo"`
}

// Collections lists the layers.
type Collections struct {
	Links       []Link       `json:"links"`
	Collections []Collection `json:"collections"`
}

// A Collection describes one layer.
type Collection struct {
	ID       string   `json:"id"`
	Title    string   `json:"title"`
	ItemType string   `json:"itemType"`
	CRS      []string `json:"crs"`
	Extent   *extent  `json:"extent,omitempty"`
	Links    []Link   `json:"links"`
}

type extent struct {
	Spatial struct {
		BBox [1][4]float64 `json:"bbox"`
		CRS  string        `json:"crs"`
	} `json:"spatial"`
}

// Classes returns the conformance declaration. The standard's OpenAPI class is for version 3.0 alone.
func Classes() Conformance {
	const prefix = "http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/"
	return Conformance{[]string{prefix + "core", prefix + "geojson"}}
}

// Landing returns the root document.
func (s Site) Landing() Landing {
	return Landing{"Orthant", "The geo collections of an Orthant cluster.", []Link{
		{string(s) + "/ogc", "self", JSON},
		{string(s) + "/openapi.json", "service-desc", OpenAPI},
		{string(s) + "/ogc/conformance", "conformance", JSON},
		{s.collections(), "data", JSON},
	}}
}

// Collections returns the list of the given layers.
func (s Site) Collections(layers []Collection) Collections {
	return Collections{[]Link{{s.collections(), "self", JSON}}, append([]Collection{}, layers...)}
}

// Collection describes a layer whose shards have the given MBRs, of which an empty shard's has no corners.
func (s Site) Collection(name string, mbrs []rtrees.Box) Collection {
	c := Collection{ID: name, Title: name, ItemType: "feature", CRS: []string{crs84}, Links: []Link{
		{s.collection(name), "self", JSON},
		{s.items(name), "items", GeoJSON},
	}}
	for _, mbr := range mbrs {
		if len(mbr.Min) == 0 {
			continue
		}
		box := [4]float64{mbr.Min[0], mbr.Min[1], mbr.Max[0], mbr.Max[1]}
		if c.Extent == nil {
			c.Extent = new(extent)
			c.Extent.Spatial.CRS, c.Extent.Spatial.BBox[0] = crs84, box
		}
		all := &c.Extent.Spatial.BBox[0]
		*all = [4]float64{min(all[0], box[0]), min(all[1], box[1]), max(all[2], box[2]), max(all[3], box[3])}
	}
	return c
}

// FeatureLinks returns the links of one feature.
func (s Site) FeatureLinks(name, id string) []Link {
	segment := url.PathEscape(id)
	if id == "." || id == ".." { // which a client would resolve as a path
		segment = strings.Repeat("%2E", len(id))
	}
	return []Link{{s.items(name) + "/" + segment, "self", GeoJSON}, {s.collection(name), "collection", JSON}}
}

// PageLinks returns the links of a page that was asked for with the given parameters. next is the
// cursor of the page after it, if there is one.
func (s Site) PageLinks(name string, parameters url.Values, next string) []Link {
	self := s.items(name)
	if len(parameters) > 0 {
		self += "?" + parameters.Encode()
	}
	links := []Link{{self, "self", GeoJSON}, {s.collection(name), "collection", JSON}}
	if next == "" {
		return links
	}
	following := url.Values{"cursor": {next}}
	for key, values := range parameters {
		if key != "cursor" {
			following[key] = values
		}
	}
	return append(links, Link{s.items(name) + "?" + following.Encode(), "next", GeoJSON})
}

// AppendLinks appends the links as a further member of an open JSON object.
func AppendLinks(dst []byte, links []Link) []byte {
	text, _ := json.Marshal(links) // they hold only strings
	return append(append(dst, `,"links":`...), text...)
}

func (s Site) collections() string           { return string(s) + "/ogc/collections" }
func (s Site) collection(name string) string { return s.collections() + "/" + name }
func (s Site) items(name string) string      { return s.collection(name) + "/items" }
