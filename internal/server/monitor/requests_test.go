package monitor

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/api/access"
	"github.com/orthant-db/orthant/internal/api/httpapi"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func ready() error { return nil }

type nowhere struct{ header http.Header }

func (n nowhere) Header() http.Header       { return n.header }
func (nowhere) Write(p []byte) (int, error) { return len(p), nil }
func (nowhere) WriteHeader(int)             {}

// passage returns a function that takes one query through the route table, the metrics and a guard, to a handler that does nothing.
func passage(t testing.TB, token string) func() {
	guard := testkit.Must(access.New(t.Context(), access.Config{Tokens: access.Tokens{Write: access.Source{Value: token}}}, true, testkit.Log()))
	api := httpapi.New(nil, router.NewBudgets(router.DefaultMemory), httpapi.Status{}, testkit.Log())
	requests := New("router", ready).AddRequests(testkit.Log(), time.Hour)
	w, r := nowhere{http.Header{}}, httptest.NewRequest("POST", "http://127.0.0.1:7600/v1/collections/cities/nearest", nil)
	r.Header.Set("Authorization", "Bearer "+token)
	return func() {
		match := api.Match(r)
		requests.Observe(w, r, match.Name, func(w http.ResponseWriter) {
			if !guard.Admit(w, r, match.Needs, match.Listed()) {
				t.Fatal("got a refusal, want the query let in")
			}
			w.WriteHeader(http.StatusOK)
		})
	}
}

var tokens = map[string]string{"open": "", "token": strings.Repeat("t", 40)}

func TestARequestAllocatesOnlyItsIDAndItsRecord(t *testing.T) {
	for name, token := range tokens {
		if n := testing.AllocsPerRun(1000, passage(t, token)); n > 2 {
			t.Errorf("%s: got %v allocations, want at most 2", name, n)
		}
	}
}

func BenchmarkMiddleware(b *testing.B) {
	for name, token := range tokens {
		b.Run(name, func(b *testing.B) {
			pass := passage(b, token)
			for b.Loop() {
				pass()
			}
		})
	}
}

func TestAStreamThatBreaksOffCountsAsAborted(t *testing.T) {
	metrics := New("router", ready)
	requests := metrics.AddRequests(slog.New(slog.DiscardHandler), 0)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Observe(w, r, "backup", func(http.ResponseWriter) { panic(http.ErrAbortHandler) })
	}))
	if resp, err := server.Client().Post(server.URL+"/v1/backup", "", nil); err == nil {
		t.Error("the abort was swallowed:", resp.Status, resp.Body.Close())
	}
	server.Close()
	page := httptest.NewRecorder()
	metrics.Handler().ServeHTTP(page, httptest.NewRequest("GET", "/metrics", nil))
	if !strings.Contains(page.Body.String(), `orthant_requests_total{outcome="aborted",route="backup"} 1`) {
		t.Error("it was not counted")
	}
}

func TestAFloodOfLinesIsLimitedAndCounted(t *testing.T) {
	l, now, written := &quota{}, time.Now(), 0
	for range maxLines + 7 {
		if _, ok := l.allow(now); ok {
			written++
		}
	}
	if skipped, ok := l.allow(now.Add(time.Second)); written != maxLines || skipped != 7 || !ok {
		t.Errorf("%d were written, and then %d skipped, %v", written, skipped, ok)
	}
}
