package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/api/httpapi"
	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func startDev(t *testing.T, nodes int, data string) (api, func()) {
	dev := testkit.Must(server.StartDev(t.Context(), server.DevConfig{
		Listen: "127.0.0.1:0", Data: data, Nodes: nodes, CacheBytes: 256 << 20, Log: testkit.Log(),
	}))
	stop := func() {
		httpClient.CloseIdleConnections()
		testkit.OK(t, dev.Close())
	}
	t.Cleanup(stop)
	return api{t, dev.URL()}, stop
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	testkit.Must(w.Write([]byte(text)))
	_ = w.Close()
	return b.String()
}

func TestBadInputIsNamedAndChangesNothing(t *testing.T) {
	a, _ := startDev(t, 1, "")
	a.want(201, "PUT", "c", `{"measures":["m"]}`)
	a.want(201, "PUT", "flat", `{"space":"cartesian"}`)
	a.want(200, "PUT", "c/objects/a", `{"point":[1,2]}`)
	before := a.want(200, "GET", "c/objects/a", "").body
	for _, c := range []struct {
		status             int
		method, path, body string
		mentions           string
		headers            []string
	}{
		{400, "PUT", "c/objects/a", `{"point":[1,2,3]}`, "point", nil},
		{400, "PUT", "c/objects/a", `{"point":[1e999,2]}`, "point", nil},
		{400, "PUT", "c/objects/a", `{"point":[NaN,2]}`, "JSON", nil},
		{400, "PUT", "c/objects/a", `{"point":[1,90.5]}`, "lat", nil},
		{400, "PUT", "c/objects/a", `{"point":[1,2],"colour":1}`, "colour", nil},
		{400, "PUT", "c/objects/a", `{"point":[1,2],"properties":{"m":"many"}}`, "properties.m", nil},
		{400, "PUT", "c/objects/a", `{"point":[3,4]`, "JSON", nil},
		{400, "PUT", "c/objects/a", `{"geometry":{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,1]]]}}`, "ring", nil},
		{400, "PUT", "c/objects/a", `{"point":[3,4],"properties":{"p":` + strings.Repeat("[", 500) + strings.Repeat("]", 500) + `}}`, "deep", nil},
		{400, "PUT", "c/objects/a", `{"point":[3,4]}`, "If-Match", []string{"If-Match", "latest"}},
		{400, "PUT", "c/objects/a", `{"point":[3,4]}`, "gzip", []string{"Content-Encoding", "gzip"}},
		{413, "PUT", "c/objects/a", gzipped(strings.Repeat(" ", httpapi.MaxBody+1)), "limit", []string{"Content-Encoding", "gzip"}},
		{400, "PUT", "c/objects/" + strings.Repeat("x", 2000), `{"point":[3,4]}`, "id", nil},
		{400, "POST", "c/objects", "id,lon,lat\na,3,4\n", "Content-Type", nil},
		{400, "POST", "c/objects", "id,x,y\na,3,4\n", "lon", []string{"Content-Type", "text/csv"}},
		{400, "POST", "c/nearest", `{"point":[1,2],"k":0}`, "k", nil},
		{400, "POST", "c/nearest", `{"point":[1,2],"k":1000000}`, "k", nil},
		{400, "POST", "c/nearest?k=3", `{"point":[1,2]}`, "k", nil},
		{400, "POST", "c/search?timeout=soon", ``, "timeout", nil},
		{400, "POST", "c/search", `{"cursor":"nonsense"}`, "cursor", nil},
		{400, "POST", "c/top", `{"k":-1,"score":[{"on":"m","curve":[[0,1]]}]}`, "k", nil},
		{400, "POST", "c/aggregate", `{"measure":"n"}`, "measure", nil},
		{400, "POST", "c/batch", `{"queries":[{"search":{}},{"nearest":{"point":[1]}}]}`, "queries[1].nearest.point", nil},
		{400, "POST", "c/batch", `{"queries":[{"search":{},"top":{}}]}`, "queries[0]", nil},
		{400, "POST", "c/batch", `{"queries":[` + strings.Repeat(`{"search":{}},`, httpapi.MaxBatch) + `{}]}`, "queries", nil},
		{400, "POST", "/v1/join", `{"left":"c","right":"flat"}`, "space", nil},
		{404, "POST", "/v1/join", `{"left":"c","right":"absent"}`, "absent", nil},
		{400, "PUT", "d", `{"replicas":2}`, "replicas", nil},
		{400, "PUT", "d", `{"shard_objects":99}`, "shard_objects", nil},
		{400, "PUT", "d", `{"index":"btree"}`, "index", nil},
		{409, "PUT", "c", `{}`, "definition", nil},
		{404, "GET", "d", ``, `"d"`, nil},
		{404, "DELETE", "d", ``, `"d"`, nil},
		{404, "GET", "/v2", ``, "route", nil},
		{405, "GET", "c/nearest", ``, "POST", nil},
	} {
		r := a.do(c.method, c.path, c.body, c.headers...)
		if r.status != c.status || r.header.Get("Content-Type") != "application/problem+json" || r.answer().Code == "" || !strings.Contains(r.answer().Detail, c.mentions) {
			t.Errorf("%s %.40s %.80q: got %v, want %d naming %s", c.method, c.path, c.body, r, c.status, c.mentions)
		}
	}
	if after := a.want(200, "GET", "c/objects/a", "").body; !bytes.Equal(before, after) || a.want(200, "PUT", "c", `{"measures":["m"]}`).answer().Objects != 1 {
		t.Errorf("the collection changed: %s", after)
	}
}

func TestConditionalWrites(t *testing.T) {
	a, _ := startDev(t, 1, "")
	a.want(201, "PUT", "c", `{}`)
	const path, body = "c/objects/a%2Fb", `{"point":[1,2]}`
	a.want(412, "PUT", path, body, "If-Match", "*")
	first := a.want(200, "PUT", path, body, "If-None-Match", "*")
	a.want(412, "PUT", path, body, "If-None-Match", "*")
	tag := first.header.Get("ETag")
	if got := a.want(200, "GET", path, ""); got.header.Get("ETag") != tag || tag != fmt.Sprintf(`"%d"`, got.answer().Version) || got.answer().ID != "a/b" {
		t.Fatalf("got %v, want the tag %s", got, tag)
	}
	a.want(304, "GET", path, "", "If-None-Match", tag)
	second := a.want(200, "PUT", path, body, "If-Match", `"other", `+tag)
	a.want(412, "PUT", path, body, "If-Match", tag)
	a.want(412, "DELETE", path, "", "If-Match", tag)
	a.want(200, "DELETE", path, "", "If-Match", second.header.Get("ETag"))
	if third := a.want(200, "PUT", path, body); third.answer().Version <= second.answer().Version {
		t.Errorf("the version fell back to %d after a deletion", third.answer().Version)
	}
}

func TestBulkWrites(t *testing.T) {
	a, _ := startDev(t, 3, "")
	a.want(201, "PUT", "c", `{}`)
	// Enough rows for several batches in each range, with every id in all of them.
	csv := "id,lon,lat\n" + rows(60000, func(i int) string { return fmt.Sprintf("p%d,%d,%d", i%100, i%100, i/1000) }) + "bad,0,91\n"
	r := a.want(422, "POST", "c/objects", gzipped(csv), "Content-Type", "text/csv", "Content-Encoding", "gzip")
	if r.answer().Written != 60000 || !bytes.Contains(r.body, []byte(`"rejected":1,"errors":[{"line":60002,`)) {
		t.Errorf("got %v", r)
	}
	if got := a.post("c/aggregate", `{"region":{"box":{"min":[null,59],"max":[null,59]}}}`).Count; got != 100 {
		t.Errorf("the last row won for %d of 100 ids", got)
	}
	whole := gzipped(rows(5000, gridRow))
	r = a.want(400, "POST", "c/objects", whole[:len(whole)/2], "Content-Type", ndjson, "Content-Encoding", "gzip")
	if written := r.answer().Written; written < 100 || written != a.post("c/aggregate", "").Count {
		t.Errorf("a truncated body gave %v", r)
	}
}

func TestListings(t *testing.T) {
	_, a, _ := startCluster(t)
	a.want(201, "PUT", "c", `{"space":"cartesian"}`)
	if r := a.want(200, "GET", "c/shards", ""); !bytes.Contains(r.body, []byte(`"region":{"min":[null,null],"max":[null,null]},"mbr":null,"objects":0`)) {
		t.Errorf("got %v", r)
	}
	a.want(200, "PUT", "c/objects/a", `{"box":{"min":[1,2],"max":[3,4]}}`)
	r := a.want(200, "GET", "c/shards", "")
	if s := r.answer().Shards[0]; !bytes.Contains(r.body, []byte(`"mbr":{"min":[1,2],"max":[3,4]},"objects":1`)) || len(s.Replicas) != 3 || !slices.Contains(s.Replicas, s.Leader) {
		t.Errorf("got %v", r)
	}
	want := `{"collections":[{"name":"c","space":"cartesian","dimensions":["x","y"],"measures":[],"index":"rrstar","replicas":3,"shard_objects":65536,"objects":1}]}`
	if r := a.want(200, "GET", "/v1/collections", ""); strings.TrimSpace(string(r.body)) != want {
		t.Errorf("got %v", r)
	}
	testkit.Eventually(t, func() error {
		leaders := 0
		nodes := a.want(200, "GET", "/v1/cluster", "").answer().Nodes
		for _, n := range nodes {
			if n.State == "alive" && n.Zone == "zone-"+n.ID && n.Replicas == 5 {
				leaders += n.Leaders
			}
		}
		if leaders != 5 { // the catalog, three ranges and a shard
			return fmt.Errorf("got %+v", nodes)
		}
		return nil
	})
}
