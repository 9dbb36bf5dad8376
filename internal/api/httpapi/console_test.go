package httpapi

import (
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/router"
)

func TestTheConsoleIsServedAndHidesNoMissingRoute(t *testing.T) {
	handler := withoutCluster(router.DefaultMemory)
	const missing = "application/problem+json"
	for request, want := range map[string]string{
		"GET /": "text/html", "GET /console/main.js": "text/javascript", "GET /console/map/plot.js": "text/javascript", "GET /console/page.css": "text/css",
		"POST /": missing, "GET /index.html": missing, "GET /console": missing, "GET /console/": missing, "GET /console/map": missing,
		"GET /console/absent.js": missing, "GET /console/%2E%2E/index.html": missing, "PUT /console/main.js": missing,
	} {
		method, path, _ := strings.Cut(request, " ")
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest(method, path, nil))
		guarded := strings.HasPrefix(w.Header().Get("Content-Security-Policy"), "default-src 'none'")
		if !strings.HasPrefix(w.Header().Get("Content-Type"), want) || (w.Code == 404) != (want == missing) || guarded == (want == missing) {
			t.Errorf("%s: got %d %v, want %s", request, w.Code, w.Header(), want)
		}
	}
}
