package httpapi

import (
	"bytes"
	_ "embed" // for the OpenAPI file
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/internal/api/ogc"
	"github.com/orthant-db/orthant/internal/model/join"
	"github.com/orthant-db/orthant/internal/model/query"
)

//go:embed openapi.json
var openAPI []byte

type methods map[string]func(*call) error

var kinds = []query.Kind{query.Search, query.Nearest, query.Top, query.Skyline, query.Aggregate}

// routes returns the handlers by the patterns of their paths.
func routes() map[string]methods {
	const collection = "/v1/collections/{name}"
	all := map[string]methods{
		"/openapi.json":                 {"GET": getOpenAPI},
		"/v1/join":                      {"POST": func(c *call) error { return runJoin(c, join.Join) }},
		"/v1/closest-pairs":             {"POST": func(c *call) error { return runJoin(c, join.ClosestPairs) }},
		"/v1/collections":               {"GET": listCollections},
		collection:                      {"GET": getCollection, "PUT": putCollection, "PATCH": patchCollection, "DELETE": dropCollection},
		collection + "/shards":          {"GET": listShards},
		collection + "/objects":         {"POST": loadObjects},
		collection + "/objects/{id...}": {"GET": getObject, "PUT": putObject, "DELETE": deleteObject},
		collection + "/batch":           {"POST": runBatch},
	}
	maps.Copy(all, clusterRoutes)
	maps.Copy(all, ogcRoutes)
	for _, kind := range kinds {
		all[collection+"/"+string(kind)] = methods{"POST": func(c *call) error { return runQuery(c, kind) }}
	}
	return all
}

// A Route is a method and the pattern of a path, as an http.ServeMux writes it.
type Route struct{ Method, Pattern string }

// Routes lists what New serves, apart from the health checks and the console's files.
func Routes() []Route {
	var list []Route
	for pattern, m := range routes() {
		for method := range m {
			list = append(list, Route{method, pattern})
		}
	}
	slices.SortFunc(list, func(a, b Route) int { return strings.Compare(a.Pattern+" "+a.Method, b.Pattern+" "+b.Method) })
	return list
}

func getOpenAPI(c *call) error {
	mediaType := ogc.JSON
	if slices.Contains(c.Header["Accept"], ogc.OpenAPI) { // as the link in /ogc has it
		mediaType = ogc.OpenAPI
	}
	c.w.Header().Add("Vary", "Accept")
	write(c.w, http.StatusOK, mediaType, slices.Clip(bytes.TrimSpace(openAPI)))
	return nil
}
