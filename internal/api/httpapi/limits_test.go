package httpapi

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// A stalledBody sends nothing until it is released, and then fails.
type stalledBody struct {
	reading *sync.WaitGroup
	release chan struct{}
}

func (b stalledBody) Read([]byte) (int, error) {
	b.reading.Done()
	<-b.release
	return 0, io.ErrUnexpectedEOF
}

func TestRequestsPastTheLimitAreRefusedUntilOthersEnd(t *testing.T) {
	handler := withoutCluster(router.DefaultMemory)
	serve := func(method, path string, body io.Reader) *httptest.ResponseRecorder {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest(method, path, body))
		return w
	}
	var reading, serving sync.WaitGroup
	release := make(chan struct{})
	reading.Add(MaxRequests)
	for range MaxRequests {
		serving.Go(func() { serve("POST", "/v1/join", stalledBody{&reading, release}) })
	}
	reading.Wait()
	if w := serve("POST", "/v1/join", nil); w.Code != http.StatusTooManyRequests || w.Header().Get("Retry-After") == "" {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
	if w := serve("GET", "/healthz", nil); w.Code != http.StatusOK {
		t.Errorf("the health check gave %d", w.Code)
	}
	close(release)
	serving.Wait()
	if w := serve("POST", "/v1/join", nil); w.Code != http.StatusBadRequest {
		t.Errorf("afterwards: %d %s", w.Code, w.Body)
	}
}

func TestADeclaredLengthPastTheLimitIsRefusedUnread(t *testing.T) {
	w, r := httptest.NewRecorder(), httptest.NewRequest("POST", "/v1/join", stalledBody{})
	r.ContentLength = MaxBody + 1
	withoutCluster(router.DefaultMemory).ServeHTTP(w, r)
	if w.Code != http.StatusRequestEntityTooLarge {
		t.Errorf("got %d %s, want 413", w.Code, w.Body)
	}
}

// withoutCluster returns an API for requests that do not get as far as the router.
func withoutCluster(memory int64) *API {
	return New(nil, router.NewBudgets(memory), Status{}, testkit.Log())
}
