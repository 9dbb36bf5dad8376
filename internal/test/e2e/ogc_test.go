package e2e

import (
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/api/ogc"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// geoDocument holds the fields of GeoJSON answers and of the documents under /ogc.
type geoDocument struct {
	ID       string
	Features []struct {
		ID       string
		Distance float64
	}
	NumberMatched, NumberReturned int
	Next                          string
	Collections                   []geoDocument
	Extent                        struct{ Spatial struct{ BBox [][]float64 } }
	Links                         []ogc.Link
}

func (r reply) geo() (d geoDocument) {
	if err := json.Unmarshal(r.body, &d); err != nil {
		panic(fmt.Sprintf("%v: %v", r, err))
	}
	return d
}

func (d geoDocument) ids() (ids []string) {
	for _, f := range d.Features {
		ids = append(ids, f.ID)
	}
	return ids
}

func (d geoDocument) link(rel string) string {
	if i := slices.IndexFunc(d.Links, func(l ogc.Link) bool { return l.Rel == rel }); i >= 0 {
		return d.Links[i].Href
	}
	return ""
}

func (a api) follow(link string) geoDocument {
	a.t.Helper()
	path, ok := strings.CutPrefix(link, a.url)
	if !ok {
		a.t.Fatalf("the link %q leads away from %s", link, a.url)
	}
	return a.want(200, "GET", path, "").geo()
}

func TestOGCLinksLeadToWhatSearchFinds(t *testing.T) {
	t.Parallel()
	a, _ := startDev(t, 1, "")
	m := newModel("shapes", 3, oracle.World{Geo: true, Shapes: true}, map[string]any{"shard_objects": 100}, a)
	a.load("shapes", 400, func(i int) string { return m.newObject(fmt.Sprint("o", i)) })
	a.want(201, "PUT", "flat", `{"space":"cartesian"}`)
	a.want(404, "GET", "/ogc/collections/flat/items", "")
	a.want(405, "POST", "/ogc/collections/shapes/items", "{}")

	layers := a.follow(a.follow(a.url + "/ogc/").link("data")).Collections
	if len(layers) != 1 || layers[0].ID != "shapes" {
		t.Fatalf("got %+v", layers)
	}
	for bbox, box := range map[string]string{
		"-400,-100,400,100": `{"min":[null,null],"max":[null,null]}`,
		"-60,-30,0,90,45,9": `{"min":[-60,-30],"max":[90,45]}`,
		"120,-60,-120,60":   `{"min":[120,-60],"max":[-120,60]}`,
		"-240,-60,-120,60":  `{"min":[120,-60],"max":[-120,60]}`,
	} {
		want := a.post("shapes/search", `{"region":{"box":`+box+`}}`).ids()
		var got []string
		for link := layers[0].link("items") + "?limit=37&bbox=" + bbox; link != "" && len(got) <= len(want); {
			page := a.follow(link)
			if page.NumberMatched != len(want) || page.NumberReturned != len(page.Features) || len(page.Features) > 37 {
				t.Errorf("%s has %d features, and says %d of %d", link, len(page.Features), page.NumberReturned, page.NumberMatched)
			}
			got, link = append(got, page.ids()...), page.link("next")
		}
		if !slices.Equal(got, want) || len(want) <= 37 {
			t.Errorf("bbox=%s gave %d features, and search %d", bbox, len(got), len(want))
		}
	}

	a.want(201, "PUT", "odd", "")
	for i, id := range []string{"a/b", "..", "a//b", "é ?#%"} {
		a.load("odd", 1, func(int) string { return fmt.Sprintf(`{"id":%q,"point":[%d,%d]}`, id, i, -2*i) })
		feature := a.want(200, "GET", "/ogc/collections/odd/items/"+(&url.URL{Path: id}).EscapedPath(), "").geo()
		if again := a.follow(feature.link("self")); feature.ID != id || again.ID != id {
			t.Errorf("%q gave %q, and its link %q", id, feature.ID, again.ID)
		}
	}
	if got := fmt.Sprint(a.follow(a.url + "/ogc/collections/odd").Extent.Spatial.BBox); got != "[[0 -6 3 0]]" {
		t.Errorf("the extent is %s", got)
	}
	proxied := a.want(200, "GET", "/ogc/collections/odd/items?limit=1", "", "X-Forwarded-Proto", "https", "X-Forwarded-Host", "maps.example", "X-Forwarded-Prefix", "/db")
	if next := proxied.geo().link("next"); !strings.HasPrefix(next, "https://maps.example/db/ogc/collections/odd/items?") {
		t.Errorf("behind a proxy the next link is %s", next)
	}
}

func TestQueriesAnswerAsGeoJSON(t *testing.T) {
	t.Parallel()
	a, _ := startDev(t, 1, "")
	m := newModel("shapes", 4, oracle.World{Geo: true, Shapes: true}, nil, a)
	a.load("shapes", 200, func(i int) string { return m.newObject(fmt.Sprint("o", i)) })
	for range 10 {
		for _, kind := range []string{"search", "nearest", "top", "skyline"} {
			body := string(m.make.Query(kind))
			plain, r := a.post("shapes/"+kind, body), a.want(200, "POST", "shapes/"+kind, body, "Accept", ogc.GeoJSON)
			got := r.geo()
			if r.header.Get("Content-Type") != ogc.GeoJSON || !slices.Equal(got.ids(), plain.ids()) || got.Next != plain.Next {
				t.Fatalf("%s %s gave %v, want %v", kind, body, r, plain.ids())
			}
			for i, f := range got.Features {
				if f.Distance != plain.Results[i].Distance {
					t.Errorf("%s is at %v, want %v", f.ID, f.Distance, plain.Results[i].Distance)
				}
			}
		}
	}

	a.want(201, "PUT", "boxes", "")
	for corners, geometry := range map[string]string{
		`"min":[1,2],"max":[3,4]`: `{"type":"Polygon","coordinates":[[[1,2],[3,2],[3,4],[1,4],[1,2]]]}`,
		`"min":[1,2],"max":[1,4]`: `{"type":"LineString","coordinates":[[1,2],[1,4]]}`,
		`"min":[1,2],"max":[1,2]`: `{"type":"Point","coordinates":[1,2]}`,
		`"min":[170,2],"max":[-170,4]`: `{"type":"MultiPolygon","coordinates":[[[[170,2],[180,2],[180,4],[170,4],[170,2]]],` +
			`[[[-180,2],[-170,2],[-170,4],[-180,4],[-180,2]]]]}`,
		`"min":[180,2],"max":[-170,2]`: `{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[180,2]},` +
			`{"type":"LineString","coordinates":[[-180,2],[-170,2]]}]}`,
	} {
		a.want(200, "PUT", "boxes/objects/b", `{"box":{`+corners+`},"properties":{"distance":"far"}}`)
		checkShown(t, corners, a.do("POST", "boxes/nearest", `{"point":[0,0]}`, "Accept", ogc.GeoJSON),
			`{"type":"FeatureCollection","features":[{"type":"Feature","id":"b","properties":{"distance":"far"},"geometry":`+geometry+`}]}`)
	}

	for accept, want := range map[string]string{
		"*/*": ogc.JSON, "application/json, application/geo+json;q=0.5": ogc.JSON, "application/geo+json;q=0": ogc.JSON,
		"Application/Geo+JSON; charset=utf-8, application/json": ogc.GeoJSON,
	} {
		if got := a.want(200, "POST", "boxes/search", "", "Accept", accept).header.Get("Content-Type"); got != want {
			t.Errorf("Accept: %s gave %s", accept, got)
		}
	}
	a.want(201, "PUT", "solid", `{"space":"cartesian","dimensions":["x","y","z"]}`)
	a.want(400, "POST", "solid/search", "", "Accept", ogc.GeoJSON)
}

func TestExplainNamesTheShardsAsked(t *testing.T) {
	t.Parallel()
	a, _ := startDev(t, 1, "")
	a.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":100}`)
	a.load("c", 500, gridRow)
	a.awaitSplits("c", 100)
	a.awaitPublished("c")
	var listing struct{ Shards []struct{ ID string } }
	testkit.OK(t, json.Unmarshal(a.want(200, "GET", "c/shards", "").body, &listing))
	// The listing starts with the shard that reaches furthest down in both dimensions.
	const corner = `{"point":[0,0],"k":1`
	testkit.Eventually(t, func() error {
		if r := a.want(200, "POST", "c/nearest", corner+`,"explain":true}`); !strings.Contains(string(r.body), `"shards_asked":["`+listing.Shards[0].ID+`"]`) {
			return fmt.Errorf("got %v, and the shards are %v", r, listing.Shards)
		}
		return nil
	})
	if r := a.want(200, "POST", "c/nearest", corner+"}"); strings.Contains(string(r.body), "shards_asked") {
		t.Errorf("without explain: %v", r)
	}
}
