// Package access decides which requests reach a router's API: by token, and by the web page that
// sent them.
package access

import (
	"net/http"
	"strings"
)

// A Role is what a token may do. Each includes those before it.
type Role int

// The roles, from no token up.
const (
	Anyone Role = iota
	Reader
	Writer
	Admin
)

func (r Role) String() string { return [...]string{"anyone", "read", "write", "admin"}[r] }

// A Route is a kind of request.
type Route struct {
	// Name labels the route in metrics and logs.
	Name   string
	Method string
	// In Path, * is one segment and ** is whatever remains.
	Path  string
	Needs Role
}

const collection = "/v1/collections/*"

// Routes says who may do what. The last entry stands for every request that matches no other, so a
// route that is added to the API and not here is closed to all but the admin.
var Routes = [...]Route{
	{"nearest", "POST", collection + "/nearest", Reader},
	{"search", "POST", collection + "/search", Reader},
	{"get_object", "GET", collection + "/objects/**", Reader},
	{"put_object", "PUT", collection + "/objects/**", Writer},
	{"delete_object", "DELETE", collection + "/objects/**", Writer},
	{"aggregate", "POST", collection + "/aggregate", Reader},
	{"top", "POST", collection + "/top", Reader},
	{"skyline", "POST", collection + "/skyline", Reader},
	{"batch", "POST", collection + "/batch", Reader},
	{"join", "POST", "/v1/join", Reader},
	{"closest_pairs", "POST", "/v1/closest-pairs", Reader},
	{"load", "POST", collection + "/objects", Writer},
	{"list_collections", "GET", "/v1/collections", Reader},
	{"get_collection", "GET", collection, Reader},
	{"create_collection", "PUT", collection, Writer},
	{"change_collection", "PATCH", collection, Admin},
	{"drop_collection", "DELETE", collection, Admin},
	{"shards", "GET", collection + "/shards", Reader},
	{"cluster", "GET", "/v1/cluster", Reader},
	{"drain", "POST", "/v1/cluster/nodes/*/drain", Admin},
	{"backup", "POST", "/v1/backup", Admin},
	{"check", "POST", "/v1/check", Admin},
	{"ogc", "GET", "/ogc/**", Reader},
	{"openapi", "GET", "/openapi.json", Reader},
	{"metrics", "GET", "/metrics", Reader},
	{"health", "GET", "/healthz", Anyone},
	{"health", "GET", "/readyz", Anyone},
	{"console", "GET", "/", Anyone},
	{"console", "GET", "/console/**", Anyone},
	{"other", "", "", Admin},
}

const unlisted = len(Routes) - 1

// Match returns the index in Routes of a request's route. It does not allocate, unless the path has
// escapes of the client's own choosing.
func Match(r *http.Request) int {
	method, path := r.Method, r.URL.Path
	if method == http.MethodHead {
		method = http.MethodGet
	}
	if r.URL.RawPath != "" {
		path = r.URL.EscapedPath() // to the API's mux, too, an escaped slash separates nothing
	}
	for i := range unlisted {
		if Routes[i].Method == method && matches(Routes[i].Path, path) {
			return i
		}
	}
	return unlisted
}

func matches(pattern, path string) bool {
	for {
		literal, rest, wild := strings.Cut(pattern, "/*")
		if !wild {
			return path == pattern
		}
		var ok bool
		if path, ok = strings.CutPrefix(path, literal); !ok || path != "" && path[0] != '/' {
			return false
		}
		if rest == "*" || path == "" {
			return rest == "*"
		}
		pattern = rest
		if end := strings.IndexByte(path[1:], '/'); end >= 0 {
			path = path[1+end:]
		} else {
			path = ""
		}
	}
}
