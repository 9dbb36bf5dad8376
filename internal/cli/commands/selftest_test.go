package commands

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/server"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestItNoticesALostWriteAndLeavesNothingBehind(t *testing.T) {
	dev := testkit.Must(server.StartDev(t.Context(), server.DevConfig{Listen: "127.0.0.1:0", Nodes: 1, CacheBytes: 1 << 24, Log: testkit.Log()}))
	defer dev.Close()
	var losing atomic.Bool
	proxy := httputil.NewSingleHostReverseProxy(testkit.Must(url.Parse(dev.URL())))
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if losing.Load() && strings.HasSuffix(r.URL.Path, "/objects/7") {
			_, _ = io.WriteString(w, `{"id":"7","version":1}`)
		} else {
			proxy.ServeHTTP(w, r)
		}
	}))
	defer front.Close()
	api := testkit.Must(client.New([]string{dev.URL()}, client.Options{}))
	defer api.Close()

	for status, says := range []string{"wrote 50 objects", "should have found"} {
		losing.Store(status == 1)
		var out strings.Builder
		if got := cli.Run(t.Context(), Selftest(), []string{"--url", front.URL}, nil, &out, &out); got != status || !strings.Contains(out.String(), says) {
			t.Errorf("got status %d and %q, want %d and %q", got, out.String(), status, says)
		}
		if left := testkit.Must(api.Collections(t.Context())); len(left) > 0 {
			t.Errorf("it left %v", left)
		}
	}
}
