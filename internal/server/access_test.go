package server

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/api/access"
	"github.com/orthant-db/orthant/internal/api/httpapi"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

const readToken, writeToken, adminToken = "token-to-read", "token-to-write", "token-to-rule"

var threeTokens = access.Config{Tokens: access.Tokens{
	Read: access.Source{Value: readToken}, Write: access.Source{Value: writeToken}, Admin: access.Source{Value: adminToken},
}}

// weakest states who may use a route, apart from the table that the router goes by.
func weakest(route httpapi.Route) string {
	last := route.Pattern[strings.LastIndex(route.Pattern, "/")+1:]
	switch {
	case route.Method == "GET", slices.Contains([]string{"search", "nearest", "top", "skyline", "aggregate", "batch", "join", "closest-pairs"}, last):
		return readToken
	case strings.Contains(route.Pattern, "/objects"), route.Method == "PUT" && last == "{name}":
		return writeToken
	}
	return adminToken
}

func TestEveryRouteRefusesAMissingWrongOrWeakToken(t *testing.T) {
	t.Parallel()
	dev, log := startDev(t, API{Access: threeTokens})
	routes := append(httpapi.Routes(), httpapi.Route{Method: "GET", Pattern: "/metrics"})
	if len(routes) < 25 {
		t.Fatalf("only %d routes", len(routes))
	}
	for _, route := range routes {
		url := dev.URL() + regexp.MustCompile(`\{.*?\}`).ReplaceAllString(strings.TrimSuffix(route.Pattern, "{$}"), "x")
		for _, header := range []string{"", "Bearer", "Bearer wrong", "Bearer " + adminToken[1:], "Bearer " + adminToken + "x", "Basic " + adminToken, adminToken} {
			r := want(t, 401, route.Method, url, "{}", "Authorization", header)
			if r.header.Get("WWW-Authenticate") == "" || !strings.Contains(r.body, `"code":"unauthorized"`) {
				t.Errorf("%s %s: got %v, want a challenge and the code unauthorized", route.Method, url, r)
			}
		}
		enough := false
		for _, token := range []string{readToken, writeToken, adminToken} {
			enough = enough || token == weakest(route)
			r := testkit.Must(send(plain, route.Method, url, "{}", bearer(token)...))
			if r.status == 401 || (r.status == 403) == enough || r.status == 404 && strings.Contains(r.body, `"route_not_found"`) {
				t.Errorf("%s %s with %s: got %d %.200s, want it let in = %t", route.Method, url, token, r.status, r.body, enough)
			}
		}
	}
	for _, path := range []string{"/healthz", "/readyz"} {
		want(t, 200, "GET", dev.URL()+path, "")
	}
	log.waitFor(t, "request denied", "route=backup")
	if strings.Contains(log.String(), "token-to") {
		t.Error("a token is in the log")
	}
}

func TestNoSpellingOfAPathGoesRoundTheTokens(t *testing.T) {
	t.Parallel()
	dev, _ := startDev(t, API{Access: threeTokens})
	c := dev.URL() + "/v1/collections/c"
	want(t, 201, "PUT", c, "{}", bearer(writeToken)...)
	for _, id := range []string{"a", "a/b", "a%2Fb", "..", "a//b", "../../c"} {
		want(t, 403, "PUT", c+"/objects/"+id, `{"point":[1,2]}`, bearer(readToken)...)
		want(t, 200, "PUT", c+"/objects/"+id, `{"point":[1,2]}`, bearer(writeToken)...)
		want(t, 200, "DELETE", c+"/objects/"+id, "", bearer(writeToken)...)
	}
	for _, path := range []string{"/v1/collections/c%2Fobjects%2Fa", "/v1/collections/%63", "/v1/%63ollections/c", "/v1/collections/c/", "//v1/collections/c", "/v1/later"} {
		want(t, 403, "DELETE", dev.URL()+path, "", bearer(writeToken)...)
	}
	for _, path := range []string{"/console/../v1/collections", "/console/%2e%2e/v1/collections", "/console%2f..%2fv1/collections", "/healthz/../v1/collections", "//v1/collections"} {
		if r := testkit.Must(send(plain, "GET", dev.URL()+path, "")); r.status == 200 {
			t.Errorf("%s: got %.200s", path, r.body)
		}
	}
	want(t, 401, "HEAD", c, "")
	want(t, 403, "GET", c, "", append(bearer(writeToken), "Orthant-Require", "admin")...)
	want(t, 200, "GET", c, "", append(bearer(adminToken), "Orthant-Require", "admin")...)
	// The refusal reaches a client that sends its whole body first.
	want(t, 401, "POST", c+"/objects", strings.Repeat("x", 8<<20))
}

func TestATokenFileIsFollowed(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "token")
	testkit.OK(t, os.WriteFile(file, []byte("old\nkept\n"), 0o600))
	dev, log := startDev(t, API{Access: access.Config{Tokens: access.Tokens{Write: access.Source{File: file}}}})
	url := dev.URL() + "/v1/cluster"
	want(t, 200, "POST", dev.URL()+"/v1/backup", "{}", bearer("old")...) // with no admin token, this one stands in
	testkit.OK(t, os.WriteFile(file, nil, 0o600))
	log.waitFor(t, "cannot reload", "holds no token")
	want(t, 401, "GET", url, "")
	want(t, 200, "GET", url, "", bearer("old")...)
	testkit.OK(t, os.WriteFile(file, []byte("new\nkept\n"), 0o600))
	waitForStatus(t, 200, url, bearer("new")...)
	want(t, 200, "GET", url, "", bearer("kept")...)
	want(t, 401, "GET", url, "", bearer("old")...)
}

func TestAForeignPageCannotUseAnOpenRouter(t *testing.T) {
	t.Parallel()
	const friend, foe = "http://friend.example", "http://foe.example"
	dev, _ := startDev(t, API{Access: access.Config{Origins: []string{friend}, Hosts: []string{"proxy.example"}}})
	c := dev.URL() + "/v1/collections/c"
	want(t, 201, "PUT", c, "{}")
	for status, senders := range map[int][][]string{
		403: {
			{"Origin", foe, "Sec-Fetch-Site", "cross-site"},
			{"Origin", "http://127.0.0.1:1", "Sec-Fetch-Site", "same-site"},
			{"Origin", foe}, // an older browser
			{"Origin", "null"},
			{"Origin", foe, "Sec-Fetch-Site", "same-origin", "Host", "foe.example"}, // its name now resolves to loopback
			{"Host", "localhost.foe.example"},
		},
		200: {
			{},
			{"Origin", dev.URL(), "Sec-Fetch-Site", "same-origin"},
			{"Origin", friend, "Sec-Fetch-Site", "cross-site"},
			{"Host", "localhost:7600"}, {"Host", "[::1]:7600"}, {"Host", "proxy.example"},
		},
	} {
		for _, headers := range senders {
			want(t, status, "POST", c+"/search", "{}", append(headers, "Content-Type", "text/plain")...)
			want(t, status, "POST", c+"/objects", `{"id":"a","point":[1,2]}`, append(headers, "Content-Type", "application/x-ndjson")...)
		}
	}
	want(t, 403, "GET", c, "", "Host", "foe.example")

	const allowed = "Access-Control-Allow-Origin"
	if r := want(t, 204, "OPTIONS", c, "", "Origin", friend, "Access-Control-Request-Method", "PUT"); r.header.Get(allowed) != friend {
		t.Errorf("a named origin got %v", r.header)
	}
	for _, method := range []string{"OPTIONS", "GET"} {
		if r := testkit.Must(send(plain, method, c, "", "Origin", foe, "Access-Control-Request-Method", "PUT")); r.header.Get(allowed) != "" {
			t.Errorf("%s from another origin got %v", method, r.header)
		}
	}
}
