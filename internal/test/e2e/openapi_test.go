package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/api/access"
	"github.com/orthant-db/orthant/internal/api/httpapi"
	"github.com/orthant-db/orthant/internal/api/ogc"
	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/oracle"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestTheOpenAPIFileDescribesTheRouter(t *testing.T) {
	t.Parallel()
	a, _ := startDev(t, 2, "")
	c := newContract(a)
	for _, route := range httpapi.Routes() {
		if path := strings.TrimSuffix(route.Pattern, "/{$}"); c.operation(route.Method, path) == "" {
			t.Errorf("the file lacks %s %s", route.Method, route.Pattern)
		}
	}
	for _, example := range apiExamples(t) {
		c.exchange(example.method, example.path, example.body, example.headers...)
	}
	c.exchangeGenerated()
	c.exchangeRefusals()
	c.exchangeTheRest()

	walkJSON(c.file, "", func(at string, node map[string]any) {
		if target, _ := c.node(at); node["$ref"] != nil && target == nil {
			t.Errorf("%s refers to nothing", at)
		}
		if node["operationId"] != nil && !c.met[at] {
			t.Errorf("no request to %s succeeded", at)
		}
	})
}

func TestTheOpenAPIFileDescribesRefusedTokens(t *testing.T) {
	t.Parallel()
	c := newContract(startGuardedDev(t), "Authorization", "Bearer "+readToken)
	c.expect(401, "GET", "/v1/collections", "")
	c.expect(403, "PUT", "c", "", "Authorization", "Bearer "+readToken)
	c.expect(200, "GET", "/healthz", "")
}

const readToken, adminToken = "a-token-for-reading-only", "a-token-for-everything"

func startGuardedDev(t *testing.T) api {
	tokens := access.Tokens{Read: access.Source{Value: readToken}, Admin: access.Source{Value: adminToken}}
	dev := testkit.Must(server.StartDev(t.Context(), server.DevConfig{
		Listen: "127.0.0.1:0", Nodes: 1, CacheBytes: 256 << 20, Log: testkit.Log(), API: server.API{Access: access.Config{Tokens: tokens}},
	}))
	t.Cleanup(func() {
		httpClient.CloseIdleConnections()
		testkit.OK(t, dev.Close())
	})
	return api{t, dev.URL()}
}

// exchangeGenerated sends every form of object and query, and asks for every form of answer.
func (c *contract) exchangeGenerated() {
	random := oracle.NewGenerator(1, oracle.World{Geo: true, Shapes: true})
	c.expect(201, "PUT", "shapes", string(random.Definition(map[string]any{"replicas": 1})))
	c.expect(200, "POST", "shapes/objects", rows(200, func(i int) string { return string(random.Object(fmt.Sprint("o", i))) }), "Content-Type", ndjson)
	for i := range 20 {
		id := fmt.Sprint("o", i)
		c.expect(200, "PUT", "shapes/objects/"+id, string(random.Object(id)))
		c.expect(200, "GET", "shapes/objects/"+id, "")
		c.expect(200, "GET", "/ogc/collections/shapes/items/"+id, "")
		for _, kind := range oracle.Kinds {
			body := with(random.Query(kind), "explain", i%2 == 0)
			for _, accept := range []string{ogc.JSON, ogc.GeoJSON, ndjson} {
				c.expect(200, "POST", "shapes/"+kind, body, "Accept", accept)
			}
			c.expect(200, "POST", "shapes/batch", fmt.Sprintf(`{"queries":[{%q:%s}]}`, kind, body))
		}
	}
	for range 4 {
		c.expect(200, "POST", "/v1/join", string(random.Join("shapes", "shapes")))
		c.expect(200, "POST", "/v1/closest-pairs", string(random.ClosestPairs("shapes", "shapes")))
	}
}

// exchangeRefusals shows that the file refuses what the router does, and describes its errors.
func (c *contract) exchangeRefusals() {
	for path, body := range map[string]string{
		"shapes/search":          `{"limit":0}`,
		"shapes/search?colour=1": `{}`,
		"shapes/nearest":         `{"k":3}`,
		"shapes/top":             `{"score":[{"on":"lon","distance_to":[0,0],"curve":[[0,1]]}]}`,
		"shapes/skyline":         `{"criteria":[{"on":"lon","prefer":"most"}]}`,
		"shapes/aggregate":       `{"filter":{"a":{"like":"b"}}}`,
		"shapes/batch":           `{"queries":[{"search":{},"aggregate":{}}]}`,
		"/v1/join":               `{"left":"shapes"}`,
	} {
		c.expect(400, "POST", path, body)
	}
	c.expect(400, "PUT", "shapes/objects/a", `{"point":[1,2],"box":{"min":[0,0],"max":[1,1]}}`)
	c.expect(400, "PUT", "other", `{"index":"btree"}`)
	c.expect(400, "GET", "/ogc/collections/shapes/items?colour=1", "")
	c.expect(409, "PUT", "shapes", `{"space":"cartesian"}`)
	c.expect(404, "GET", "absent", "")
	c.expect(404, "GET", "shapes/objects/absent", "")
	c.expect(404, "GET", "/ogc/collections/absent/items", "")
	c.expect(404, "POST", "/v1/cluster/nodes/absent/drain", "")
	c.expect(412, "DELETE", "shapes/objects/o1", "", "If-None-Match", "*")
	c.expect(304, "GET", "shapes/objects/o1", "", "If-None-Match", "*")
}

func (c *contract) exchangeTheRest() {
	for _, path := range []string{
		"/", "/healthz", "/readyz", "/metrics", "/openapi.json", "/v1/collections", "shapes?timeout=1m", "shapes/shards",
		"/ogc?f=json", "/ogc/conformance", "/ogc/collections", "/ogc/collections/shapes",
		"/ogc/collections/shapes/items?limit=150&bbox=-170,-80,170,80&datetime=2020-01-01T00:00:00Z/..",
	} {
		c.expect(200, "GET", path, "")
	}
	c.expect(200, "GET", "/openapi.json", "", "Accept", ogc.OpenAPI)
	c.expect(200, "POST", "shapes/objects", `{"type":"FeatureCollection","features":[]}`, "Content-Type", ogc.GeoJSON)
	c.expect(200, "POST", "/v1/join", `{"left":"flats","right":"parks"}`, "Accept", ndjson)
	c.expect(200, "POST", "/v1/backup", `{"consistency":"stale"}`)
	c.expect(200, "POST", "/v1/check", `{"collections":["shapes"]}`)
	c.expect(200, "DELETE", "shapes/objects/o1", "")
	c.expect(200, "PATCH", "shapes", `{"replicas":2}`)
	for _, name := range []string{"shapes", "flats", "parks"} {
		c.expect(200, "DELETE", name, "")
	}
	nodes := c.expect(200, "GET", "/v1/cluster", "").answer().Nodes
	c.expect(202, "POST", "/v1/cluster/nodes/"+nodes[1].ID+"/drain", "")
}
