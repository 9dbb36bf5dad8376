package httpapi

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/internal/api/access"
	"github.com/orthant-db/orthant/internal/base/fault"
)

// A Match is the route that a request takes. The caller counts the request under Name, checks that
// its sender has the role Needs, and then calls Serve.
//
// An http.ServeMux would not do for this. It redirects some paths before any token is checked, and it
// cleans an id as it does a path: it would send a request to delete the object ".." on to the collection.
type Match struct {
	Name  string
	Needs access.Role

	api   *API
	route *Route
	binding
}

// A binding is how a path fits a pattern.
type binding struct {
	// name is the value of {name}, and id that of the pattern's other wildcard.
	name, id string
	// incomplete says that a wildcard has no usable value, as in /v1/collections//search. Such a
	// request is counted and checked as its route is, and then refused.
	incomplete bool
	// respelled says that a fixed segment has escapes, as in /v1/%63ollections.
	respelled bool
}

// Match finds a request's route. It does not allocate, unless the path has escapes of the client's own choosing.
func (a *API) Match(r *http.Request) Match {
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	path := pathOf(r.URL)
	for i := range a.routes {
		route := &a.routes[i]
		if route.Method != method {
			continue
		}
		b, fits := path.bind(route.Pattern)
		if !fits {
			continue
		}
		// No client needs to respell a path, so only the admin may. Under /ogc/ it cannot matter, since
		// every route there needs the same role.
		if b.respelled && !strings.HasPrefix(path.text, "/ogc/") {
			return Match{unlisted.Name, unlisted.Needs, a, route, b}
		}
		return Match{route.Name, route.Needs, a, route, b}
	}
	return Match{unlisted.Name, unlisted.Needs, a, &unlisted, binding{}}
}

// Listed reports whether the request is for a route in the table, as it is written there.
func (m Match) Listed() bool { return m.Name != unlisted.Name }

// Serve answers the request that was matched.
func (m Match) Serve(w http.ResponseWriter, r *http.Request) {
	c := call{Request: r, api: m.api, w: w, ctx: r.Context(), route: m.route, name: m.name, id: m.id}
	if m.incomplete {
		refuse(c)
		return
	}
	m.route.handler.serve(c)
}

// A requestPath is a path in a form in which every slash separates segments.
type requestPath struct {
	text    string
	escaped bool
}

func pathOf(u *url.URL) requestPath {
	if u.RawPath == "" { // so the client escaped no slash
		return requestPath{text: u.Path}
	}
	return requestPath{text: u.EscapedPath(), escaped: true}
}

// decode returns what a piece of the path stands for.
func (p requestPath) decode(piece string) string {
	if !p.escaped {
		return piece
	}
	decoded, _ := url.PathUnescape(piece) // EscapedPath returns only valid escapes
	return decoded
}

// isName reports whether a segment may be the value of a wildcard.
func (p requestPath) isName(segment string) bool {
	return segment != "" && segment != "." && segment != ".." && p.decode(segment) != "/"
}

// bind reports whether the path fits a pattern, and how.
func (p requestPath) bind(pattern string) (b binding, fits bool) {
	rest := p.text
	for pattern != "" {
		var want, got string
		want, pattern = firstSegment(pattern)
		if strings.HasSuffix(want, "...}") {
			b.incomplete = b.incomplete || rest == ""
			b.id = strings.TrimPrefix(rest, "/")
			rest = ""
			break
		}
		if !strings.HasPrefix(rest, "/") {
			return binding{}, false
		}
		got, rest = firstSegment(rest)
		switch {
		case want == "{$}":
			if got != "" {
				return binding{}, false
			}
		case want[0] == '{':
			b.incomplete = b.incomplete || !p.isName(got)
			if want == "{name}" {
				b.name = got
			} else {
				b.id = got
			}
		case got == want:
		case p.decode(got) == want:
			b.respelled = true
		default:
			return binding{}, false
		}
	}
	if rest != "" {
		return binding{}, false
	}
	b.name = p.decode(b.name)
	b.id = p.decode(b.id)
	return b, true
}

// firstSegment splits "/a/b/c" into "a" and "/b/c".
func firstSegment(path string) (segment, rest string) {
	path = path[1:]
	end := strings.IndexByte(path, '/')
	if end < 0 {
		return path, ""
	}
	return path[:end], path[end:]
}

// refuse answers a request that no handler takes: with 405 if an operation has its path under another
// method, and else with 404 or a redirect to the path's clean form.
func refuse(c call) {
	path := pathOf(c.URL)
	var methods []string
	uncleanID := false
	for _, route := range c.api.routes {
		b, fits := path.bind(route.Pattern)
		if fits && !b.incomplete && route.isOperation() {
			methods = append(methods, route.Method)
		}
		uncleanID = uncleanID || fits && strings.HasSuffix(route.Pattern, "{id...}") && looksUnclean(b.id)
	}
	if methods == nil && uncleanID { // cleaning the id "../other" would redirect to another collection
		notFound(c.w, c.Request)
		return
	}
	if methods == nil {
		cleanOrNotFound.ServeHTTP(c.w, c.Request)
		return
	}
	slices.Sort(methods)
	allowed := strings.Join(methods, ", ")
	operation(func(c *call) error {
		c.w.Header().Set("Allow", allowed)
		return fault.New(wrongMethod, "this route takes %s, not %s", allowed, c.Method)
	}).serve(c)
}

// looksUnclean reports whether an id might be changed by cleaning the path that ends in it.
func looksUnclean(id string) bool {
	return strings.Contains("/"+id, "/.") || strings.Contains("/"+id, "//")
}

func notFound(w http.ResponseWriter, r *http.Request) {
	problemOf(fault.New(noRoute, "there is no route %s %q; a router's /openapi.json lists the API", r.Method, r.URL.Path)).write(w, r)
}

// cleanOrNotFound is a mux only so that a path with dots or double slashes is first redirected to its
// clean form, which the client then sends as a new request.
var cleanOrNotFound = func() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/", notFound)
	return mux
}()
