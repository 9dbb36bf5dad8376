package httpapi

import (
	"net/http"
	"slices"

	"github.com/orthant-db/orthant/internal/api/console"
	"github.com/orthant-db/orthant/internal/base/fault"
)

var healthy = []byte(`{"status":"ok"}`)

func getHealth(c call) { writeJSON(c.w, http.StatusOK, slices.Clip(healthy)) }

func getReadiness(c call) {
	if err := c.api.status.Ready(); err != nil {
		problemOf(fault.New(fault.Unavailable, "%w", err)).write(c.w, c.Request)
		return
	}
	getHealth(c)
}

func getMetrics(c call) { c.api.status.Metrics.ServeHTTP(c.w, c.Request) }

func getConsole(c call) {
	if !console.Serve(c.w, c.Request) {
		refuse(c)
	}
}
