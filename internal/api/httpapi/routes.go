package httpapi

import (
	"slices"

	"github.com/orthant-db/orthant/internal/api/access"
	"github.com/orthant-db/orthant/internal/model/join"
	"github.com/orthant-db/orthant/internal/model/query"
)

// A Route is one row of the route table.
type Route struct {
	// Method GET also takes HEAD.
	Method string
	// In Pattern, {x} is one segment, {x...} is the rest of the path, and {$} is the end after a slash.
	Pattern string
	// Name labels the route in metrics and logs.
	Name string
	// Needs is the weakest role that may use the route.
	Needs   access.Role
	handler handler
}

// HealthRoute is the name of /healthz and /readyz.
const HealthRoute = "health"

const collectionPath = "/v1/collections/{name}"

// routes returns the only route table: the row that says who may send a request also holds the handler
// that runs it. The first row that matches wins, and the most frequent requests come first.
//
// It is a function so that orthant-node, which never calls it, does not link the handlers.
func routes() []Route {
	return append([]Route{
		{"POST", collectionPath + "/nearest", "nearest", access.Reader, queryOperation(query.Nearest)},
		{"POST", collectionPath + "/search", "search", access.Reader, queryOperation(query.Search)},
		{"GET", collectionPath + "/objects/{id...}", "get_object", access.Reader, operation(getObject)},
		{"PUT", collectionPath + "/objects/{id...}", "put_object", access.Writer, operation(putObject)},
		{"DELETE", collectionPath + "/objects/{id...}", "delete_object", access.Writer, operation(deleteObject)},
		{"POST", collectionPath + "/aggregate", "aggregate", access.Reader, queryOperation(query.Aggregate)},
		{"POST", collectionPath + "/top", "top", access.Reader, queryOperation(query.Top)},
		{"POST", collectionPath + "/skyline", "skyline", access.Reader, queryOperation(query.Skyline)},
		{"POST", collectionPath + "/batch", "batch", access.Reader, operation(runBatch)},
		{"POST", collectionPath + "/objects", "load", access.Writer, operation(loadObjects)},
		{"POST", "/v1/join", "join", access.Reader, joinOperation(join.Join)},
		{"POST", "/v1/closest-pairs", "closest_pairs", access.Reader, joinOperation(join.ClosestPairs)},

		{"GET", "/v1/collections", "list_collections", access.Reader, operation(listCollections)},
		{"GET", collectionPath, "get_collection", access.Reader, operation(getCollection)},
		{"PUT", collectionPath, "create_collection", access.Writer, operation(putCollection)},
		{"PATCH", collectionPath, "change_collection", access.Admin, operation(patchCollection)},
		{"DELETE", collectionPath, "drop_collection", access.Admin, operation(dropCollection)},
		{"GET", collectionPath + "/shards", "shards", access.Reader, operation(listShards)},

		{"GET", "/v1/cluster", "cluster", access.Reader, operation(listNodes)},
		{"POST", "/v1/cluster/nodes/{id}/drain", "drain", access.Admin, operation(drainNode)},
		{"POST", "/v1/backup", "backup", access.Admin, operation(streamBackup)},
		{"POST", "/v1/check", "check", access.Admin, operation(runCheck)},

		{"GET", "/ogc", "ogc", access.Reader, ogcDocument(getLanding)},
		{"GET", "/ogc/{$}", "ogc", access.Reader, ogcDocument(getLanding)},
		{"GET", "/ogc/conformance", "ogc", access.Reader, ogcDocument(getConformance)},
		{"GET", "/ogc/collections", "ogc", access.Reader, ogcDocument(listLayers)},
		{"GET", "/ogc/collections/{name}", "ogc", access.Reader, ogcDocument(getLayer)},
		{"GET", "/ogc/collections/{name}/items", "ogc", access.Reader, ogcOperation(listFeatures)},
		{"GET", "/ogc/collections/{name}/items/{id...}", "ogc", access.Reader, ogcDocument(getFeature)},
		// A GIS client that tries a part of the standard that is not offered gets 404, and not 403.
		{"GET", "/ogc/{path...}", "ogc", access.Reader, page(refuse)},

		{"GET", "/openapi.json", "openapi", access.Reader, operation(getOpenAPI)},
		{"GET", "/{$}", "console", access.Anyone, page(getConsole)},
		{"GET", "/console/{file...}", "console", access.Anyone, page(getConsole)},
	}, statusRoutes...)
}

// statusRoutes are the last rows of the table, and all that a node serves.
var statusRoutes = []Route{
	{"GET", "/metrics", "metrics", access.Reader, page(getMetrics)},
	{"GET", "/healthz", HealthRoute, access.Anyone, page(getHealth)},
	{"GET", "/readyz", HealthRoute, access.Anyone, page(getReadiness)},
}

// unlisted stands for every request that matches no row.
var unlisted = Route{Name: "other", Needs: access.Admin, handler: page(refuse)}

func (r Route) isOperation() bool {
	_, is := r.handler.(operation)
	return is
}

// Routes lists the API's operations, which are all routes but the health checks, the metrics and the console.
func Routes() []Route {
	return slices.DeleteFunc(routes(), func(r Route) bool { return !r.isOperation() })
}

// RouteNames lists every name that a Match can have. Some come more than once.
func RouteNames() []string {
	names := []string{unlisted.Name}
	for _, route := range routes() {
		names = append(names, route.Name)
	}
	return names
}
