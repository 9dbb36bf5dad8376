package server

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/api/access"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A routeCase states what becomes of a request, apart from the table that the router goes by.
type routeCase struct {
	request string
	// label is the route in logs and metrics, or "" for a request that is in neither.
	label string
	needs access.Role
	// status and says are the answer once the request is let in. says is in a header or in the body.
	status int
	says   string
}

const (
	noRoute      = `"code":"route_not_found"`
	noCollection = `"code":"collection_not_found"`
)

// routeCases name no collection that exists, so they change nothing and may run in any order.
var routeCases = []routeCase{
	{"POST /v1/collections/x/nearest", "nearest", access.Reader, 404, noCollection},
	{"POST /v1/collections/x/search", "search", access.Reader, 404, noCollection},
	{"POST /v1/collections/x/aggregate", "aggregate", access.Reader, 404, noCollection},
	{"POST /v1/collections/x/top", "top", access.Reader, 404, noCollection},
	{"POST /v1/collections/x/skyline", "skyline", access.Reader, 404, noCollection},
	{"POST /v1/collections/x/batch", "batch", access.Reader, 404, noCollection},
	{"POST /v1/join", "join", access.Reader, 400, "left"},
	{"POST /v1/closest-pairs", "closest_pairs", access.Reader, 400, "left"},
	{"GET /v1/collections/x/objects/a", "get_object", access.Reader, 404, noCollection},
	{"PUT /v1/collections/x/objects/a", "put_object", access.Writer, 404, noCollection},
	{"DELETE /v1/collections/x/objects/a", "delete_object", access.Writer, 404, noCollection},
	{"POST /v1/collections/x/objects", "load", access.Writer, 400, "Content-Type"},
	{"GET /v1/collections", "list_collections", access.Reader, 200, `{"collections":[]}`},
	{"HEAD /v1/collections", "list_collections", access.Reader, 200, "application/json"},
	{"GET /v1/collections/x", "get_collection", access.Reader, 404, noCollection},
	{"PUT /v1/collections/no%20name", "create_collection", access.Writer, 400, "no name"},
	{"PATCH /v1/collections/x", "change_collection", access.Admin, 400, "replicas"},
	{"DELETE /v1/collections/x", "drop_collection", access.Admin, 404, noCollection},
	{"GET /v1/collections/x/shards", "shards", access.Reader, 404, noCollection},
	{"GET /v1/cluster", "cluster", access.Reader, 200, `"nodes"`},
	{"POST /v1/cluster/nodes/absent/drain", "drain", access.Admin, 404, "absent"},
	{"POST /v1/backup", "backup", access.Admin, 200, "application/x-ndjson"},
	{"POST /v1/check", "check", access.Admin, 200, `"ok":true`},
	{"GET /ogc", "ogc", access.Reader, 200, "/ogc/conformance"},
	{"GET /ogc/", "ogc", access.Reader, 200, "/ogc/conformance"},
	{"GET /ogc/conformance", "ogc", access.Reader, 200, "conformsTo"},
	{"GET /ogc/collections", "ogc", access.Reader, 200, `"collections"`},
	{"GET /ogc/collections/x", "ogc", access.Reader, 404, noCollection},
	{"GET /ogc/collections/x/items", "ogc", access.Reader, 404, noCollection},
	{"GET /ogc/collections/x/items/a//b", "ogc", access.Reader, 404, noCollection},
	{"GET /openapi.json", "openapi", access.Reader, 200, `"openapi"`},
	{"GET /metrics", "metrics", access.Reader, 200, "orthant_ready"},
	{"GET /healthz", "", access.Anyone, 200, `{"status":"ok"}`},
	{"HEAD /healthz", "", access.Anyone, 200, "application/json"},
	{"GET /readyz", "", access.Anyone, 200, `{"status":"ok"}`},
	{"GET /", "console", access.Anyone, 200, "text/html"},
	{"GET /console/map/plot.js", "console", access.Anyone, 200, "text/javascript"},

	// Wrong methods.
	{"POST /v1/collections/x", "other", access.Admin, 405, "Allow:[DELETE, GET, PATCH, PUT]"},
	{"OPTIONS /v1/collections", "other", access.Admin, 405, "Allow:[GET]"},
	{"GET /v1/collections/x/search", "other", access.Admin, 405, "Allow:[POST]"},
	{"HEAD /v1/join", "other", access.Admin, 405, "Allow:[POST]"},
	{"POST /v1/collections/x/objects/a//b", "other", access.Admin, 405, "Allow:[DELETE, GET, PUT]"},
	{"PATCH /v1/collections/x/objects", "other", access.Admin, 405, "Allow:[POST]"},
	{"POST /ogc/collections/x/items", "other", access.Admin, 405, "Allow:[GET]"},
	{"PUT /openapi.json", "other", access.Admin, 405, "Allow:[GET]"},
	{"POST /healthz", "other", access.Admin, 404, noRoute},
	{"POST /metrics", "other", access.Admin, 404, noRoute},
	{"POST /", "other", access.Admin, 404, noRoute},
	{"PUT /console/main.js", "other", access.Admin, 404, noRoute},

	// Unknown paths.
	{"GET /v1/later", "other", access.Admin, 404, noRoute},
	{"GET /v1/collections/x/", "other", access.Admin, 404, noRoute},
	{"POST /v1/collections/x/search/", "other", access.Admin, 404, noRoute},
	{"GET /healthz/", "other", access.Admin, 404, noRoute},
	{"GET /ogcx", "other", access.Admin, 404, noRoute},
	{"POST /ogc/later", "other", access.Admin, 404, noRoute},
	{"GET /ogc/later", "ogc", access.Reader, 404, noRoute},
	{"GET /console/absent.js", "console", access.Anyone, 404, noRoute},

	// Paths that lack a name, an id or a file.
	{"GET /v1/collections/", "get_collection", access.Reader, 404, noRoute},
	{"PUT /v1/collections/", "create_collection", access.Writer, 404, noRoute},
	{"POST /v1/collections/", "other", access.Admin, 404, noRoute},
	{"GET /v1/collections/x/objects", "get_object", access.Reader, 405, "Allow:[POST]"},
	{"DELETE /v1/collections/x/objects", "delete_object", access.Writer, 405, "Allow:[POST]"},
	{"GET /v1/collections/x/objects/", "get_object", access.Reader, 400, "id"},
	{"GET /ogc/collections/", "ogc", access.Reader, 404, noRoute},
	{"GET /console", "console", access.Anyone, 404, noRoute},
	{"GET /console/", "console", access.Anyone, 404, noRoute},

	// Paths with dots and double slashes. A redirect runs nothing, and its target is checked afresh.
	{"GET //v1/collections?timeout=1s", "other", access.Admin, 307, "Location:[/v1/collections?timeout=1s]"},
	{"POST /v1/collections//search", "search", access.Reader, 307, "Location:[/v1/collections/search]"},
	{"GET /v1/collections//search", "other", access.Admin, 307, "Location:[/v1/collections/search]"},
	{"DELETE /v1/collections/..", "drop_collection", access.Admin, 307, "Location:[/v1]"},
	{"PUT /v1/collections/./objects/a", "put_object", access.Writer, 307, "Location:[/v1/collections/objects/a]"},
	{"DELETE /v1/collections/x/objects/..", "delete_object", access.Writer, 404, noCollection},
	{"GET /ogc//collections", "ogc", access.Reader, 307, "Location:[/ogc/collections]"},
	{"GET /console/../v1/collections", "console", access.Anyone, 307, "Location:[/v1/collections]"},
	{"GET /console//main.js", "console", access.Anyone, 307, "Location:[/console/main.js]"},
	{"GET /healthz/../v1/collections", "other", access.Admin, 307, "Location:[/v1/collections]"},

	// Escapes.
	{"GET /v1/collections/%78", "get_collection", access.Reader, 404, `\"x\"`},
	{"GET /v1/collections/%2578", "get_collection", access.Reader, 404, "%78"},
	{"GET /v1/collections/%2E%2E", "get_collection", access.Reader, 404, noCollection},
	{"DELETE /v1/collections/x%2Fobjects%2Fa", "drop_collection", access.Admin, 404, noCollection},
	{"GET /v1/%63ollections", "other", access.Admin, 200, `{"collections":[]}`},
	{"POST /v1/%63ollections", "other", access.Admin, 405, "Allow:[GET]"},
	{"GET /%68ealthz", "other", access.Admin, 200, `{"status":"ok"}`},
	{"GET /ogc/%63ollections", "ogc", access.Reader, 200, `"collections"`},
	{"PUT /v1/collections/%2F", "create_collection", access.Writer, 404, noRoute},
	{"GET /v1%2Fcollections", "other", access.Admin, 404, noRoute},
	{"GET /console/%6Dain.js", "console", access.Anyone, 200, "text/javascript"},
	{"GET /console/%2e%2e/index.html", "console", access.Anyone, 404, noRoute},
	{"GET /console%2fmain.js", "other", access.Admin, 404, noRoute},
}

// expect sends a request, written "METHOD /path", and checks the status and a piece of the answer.
func expect(t *testing.T, base, request string, status int, says string, headers ...string) reply {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r := want(t, status, method, base+path, "{}", headers...)
	answer := fmt.Sprint(r.header, r.body)
	if !strings.Contains(answer, says) {
		t.Errorf("%s with %q: got %.500s, want %s in it", request, headers, answer, says)
	}
	return r
}

func TestEveryRouteAnswersEveryRole(t *testing.T) {
	t.Parallel()
	dev, log := startDev(t, API{Access: threeTokens})
	headers := map[access.Role][]string{
		access.Anyone: nil, access.Reader: bearer(readToken), access.Writer: bearer(writeToken), access.Admin: bearer(adminToken),
	}
	var lines []string
	for _, c := range routeCases {
		for role, header := range headers {
			status, says := c.status, c.says
			switch {
			case role >= c.needs:
			case role == access.Anyone:
				status, says = 401, `Bearer realm="orthant"`
			case strings.HasPrefix(c.request, "HEAD"):
				status, says = 403, "application/problem+json"
			case c.label == "other":
				status, says = 403, fmt.Sprintf("a %s token has no route", role)
			default:
				status, says = 403, fmt.Sprintf("this needs the %s token, and was sent a %s token", c.needs, role)
			}
			id := expect(t, dev.URL(), c.request, status, says, header...).header.Get("X-Request-Id")
			if (id == "") != (c.label == "") {
				t.Errorf("%s: got the request id %q, want one only with a label, which is %q", c.request, id, c.label)
			}
			if id != "" {
				lines = append(lines, fmt.Sprintf("request=%s route=%s ", id, c.label))
			}
		}
	}
	for _, line := range lines {
		log.waitFor(t, line)
	}

	metrics := want(t, 200, "GET", dev.URL()+"/metrics", "", bearer(readToken)...).body
	labels := map[string]bool{}
	for _, c := range routeCases {
		if c.label != "" {
			labels[c.label] = true
		}
	}
	const series = "orthant_request_duration_seconds_count{route="
	if got := strings.Count(metrics, series); got != len(labels) {
		t.Errorf("got metrics for %d routes, want the %d that routeCases name", got, len(labels))
	}
	for label := range labels {
		if !strings.Contains(metrics, series+strconv.Quote(label)) {
			t.Errorf("got no metrics for the route %s, want some", label)
		}
	}
}

func TestEveryRouteOfAnOpenRouterAnswersBrowsers(t *testing.T) {
	t.Parallel()
	const friend = "http://friend.example"
	dev, _ := startDev(t, API{Access: access.Config{Origins: []string{friend}}})
	for _, c := range routeCases {
		expect(t, dev.URL(), c.request, c.status, c.says)
		if c.needs == access.Anyone {
			expect(t, dev.URL(), c.request, c.status, c.says, "Host", "foe.example")
		} else {
			expect(t, dev.URL(), c.request, 403, "application/problem+json", "Host", "foe.example")
		}
		method, path, _ := strings.Cut(c.request, " ")
		expect(t, dev.URL(), "OPTIONS "+path, 204, "Access-Control-Allow-Origin:["+friend+"]", "Origin", friend, "Access-Control-Request-Method", method)
	}
}

func TestAnIDIsNotCleanedAsAPath(t *testing.T) {
	t.Parallel()
	dev, _ := startDev(t, API{})
	for _, name := range []string{"c", "objects"} {
		want(t, 201, "PUT", dev.URL()+"/v1/collections/"+name, "{}")
		for path, id := range map[string]string{
			"..": "..", ".": ".", "%2E%2E": "..", "/": "/", "a/": "a/", "a/../b": "a/../b", "../../other": "../../other",
			"a%2Fb": "a/b", "a%252Fb": "a%2Fb", "%25/%2F": "%//", "a+b": "a+b", "http://x/y%20z": "http://x/y z", "%C3%A9": "é",
		} {
			object, says := "/v1/collections/"+name+"/objects/"+path, `"id":`+strconv.Quote(id)
			want(t, 200, "PUT", dev.URL()+object, `{"point":[1,2]}`)
			expect(t, dev.URL(), "GET "+object, 200, says)
			expect(t, dev.URL(), "GET /ogc/collections/"+name+"/items/"+path, 200, says)
			expect(t, dev.URL(), "DELETE "+object, 200, says)
		}
	}
}

func TestAnIDIsNotCleanedBesideAnUnusableName(t *testing.T) {
	t.Parallel()
	dev, _ := startDev(t, API{})
	for _, name := range []string{"", ".", "..", "%2F"} {
		for _, id := range []string{"../other", "../../other"} {
			expect(t, dev.URL(), "DELETE /v1/collections/"+name+"/objects/"+id, 404, noRoute)
			expect(t, dev.URL(), "GET /ogc/collections/"+name+"/items/"+id, 404, noRoute)
		}
	}
}

func TestANodeServesOnlyItsHealthAndMetrics(t *testing.T) {
	t.Parallel()
	n := testkit.Must(StartNode(nodeConfig(t, Network{Label: t.Name()}, 1)))
	defer n.Close()
	waitForStatus(t, 200, n.URL()+"/readyz")
	expect(t, n.URL(), "GET /healthz", 200, `{"status":"ok"}`)
	expect(t, n.URL(), "GET /metrics", 200, `role="node"`)
	expect(t, n.URL(), "GET //healthz", 307, "Location:[/healthz]")
	for _, request := range []string{"GET /", "GET /console/main.js", "GET /openapi.json", "GET /v1/cluster", "PUT /v1/cluster", "POST /healthz", "POST /metrics"} {
		expect(t, n.URL(), request, 404, noRoute)
	}
}
