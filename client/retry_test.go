package client_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// serve starts a stand-in for a router, and counts its requests.
func serve(t *testing.T, handle http.HandlerFunc) (string, *atomic.Int32) {
	requests := new(atomic.Int32)
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		handle(w, r)
	}))
	t.Cleanup(s.Close)
	return s.URL, requests
}

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func breakingAfter(start string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if start != "" {
			fmt.Fprint(w, start)
			w.(http.Flusher).Flush()
		}
		panic(http.ErrAbortHandler)
	}
}

func problem(code string) string { return `{"code":"` + code + `","detail":"so it is"}` }

// unreachable has a port that nothing can listen on.
const unreachable = "127.0.0.1:0"

func connect(opts client.Options, urls ...string) *client.Collection {
	return testkit.Must(client.New(urls, opts)).Collection("c")
}

var point = client.Object{ID: "a", Point: []float64{1, 2}}

func TestOnlyWhatIsSafeGoesToTheNextRouter(t *testing.T) {
	type fate int
	const (
		repeated fate = iota
		refused
		unknown
	)
	for name, c := range map[string]struct {
		first       http.HandlerFunc
		write, read fate
	}{
		"unreachable":       {nil, repeated, repeated},
		"unavailable":       {answering(503, problem("unavailable")), repeated, repeated},
		"overloaded":        {answering(429, problem("overloaded")), repeated, repeated},
		"bad request":       {answering(400, problem("bad_request")), refused, refused},
		"redirected":        {answering(302, ""), refused, refused},
		"internal":          {answering(500, problem("internal")), unknown, refused},
		"not a router":      {answering(200, "<html>"), unknown, refused},
		"timed out":         {answering(504, problem("outcome_unknown")), unknown, repeated},
		"a proxy's 503":     {answering(503, "upstream reset"), unknown, repeated},
		"no answer":         {breakingAfter(""), unknown, repeated},
		"half of an answer": {breakingAfter(`{"id"`), unknown, repeated},
	} {
		first := unreachable
		if c.first != nil {
			first, _ = serve(t, c.first)
		}
		second, requests := serve(t, answering(200, `{"version":7}`))
		judge := func(what string, err error, want fate) {
			if n := requests.Swap(0); (err == nil) != (want == repeated) || (n == 1) != (want == repeated) || errors.Is(err, client.ErrOutcomeUnknown) != (want == unknown) {
				t.Errorf("%s: the %s gave %v, and reached the second router %d times", name, what, err, n)
			}
		}
		_, err := connect(client.Options{}, first, second).Put(t.Context(), point)
		judge("write", err, c.write)
		_, err = connect(client.Options{}, first, second).Get(t.Context(), "a")
		judge("read", err, c.read)
	}
}

func TestWithoutRetriesTheNextCallTriesTheNextRouter(t *testing.T) {
	good, _ := serve(t, answering(200, "{}"))
	c := connect(client.Options{Attempts: 1}, unreachable, good)
	if _, err := c.Put(t.Context(), point); !errors.Is(err, client.ErrUnavailable) {
		t.Errorf("got %v", err)
	}
	testkit.Must(c.Put(t.Context(), point))
	testkit.Must(c.Put(t.Context(), point))
}

func TestAFileIsSentAgainOnlyIfItIsUnread(t *testing.T) {
	busy, _ := serve(t, answering(503, problem("unavailable")))
	good, requests := serve(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"written":%d}`, len(testkit.Must(io.ReadAll(r.Body))))
	})
	load := func(first string) (client.Report, error) {
		return connect(client.Options{}, first, good).Load(t.Context(), client.File{Body: strings.NewReader("12345"), ContentType: client.CSV})
	}
	if _, err := load(busy); !errors.Is(err, client.ErrUnavailable) || requests.Load() != 0 {
		t.Errorf("got %v", err)
	}
	same(t, testkit.Must(load(unreachable)).Written, 5)
}

func TestCancellingLeavesOnlyASentWriteInDoubt(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	url, _ := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		cancel()
		<-r.Context().Done()
	})
	for _, sent := range []bool{true, false} {
		if _, err := connect(client.Options{}, url).Put(ctx, point); !errors.Is(err, context.Canceled) || errors.Is(err, client.ErrOutcomeUnknown) != sent {
			t.Errorf("sent %v: %v", sent, err)
		}
	}
}

func TestAnAbortedStreamEndsWithAnError(t *testing.T) {
	url, _ := serve(t, breakingAfter(`{"id":"a"}`+"\n"))
	var events []string
	for o, err := range connect(client.Options{}, url).Stream(t.Context(), client.Scope{}) {
		events = append(events, fmt.Sprint(o.ID, " ", err != nil))
	}
	same(t, events, []string{"a false", " true"})
}
