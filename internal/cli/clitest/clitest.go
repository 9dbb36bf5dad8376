// Package clitest runs commands, and serves canned answers to them, in tests.
package clitest

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
)

// An Outcome is what a user sees of a run.
type Outcome struct {
	Status         int
	Stdout, Stderr string
}

// Run runs a command.
func Run(t *testing.T, cmd *cobra.Command, stdin string, args ...string) Outcome {
	var stdout, stderr strings.Builder
	status := cli.Run(t.Context(), cmd, args, strings.NewReader(stdin), &stdout, &stderr)
	return Outcome{status, stdout.String(), stderr.String()}
}

// Is fails the test unless the outcome is exactly the wanted one.
func (o Outcome) Is(t *testing.T, want Outcome) {
	t.Helper()
	if o != want {
		t.Errorf("got status %d and\n%s%s\nwant status %d and\n%s%s", o.Status, o.Stdout, o.Stderr, want.Status, want.Stdout, want.Stderr)
	}
}

// Failed fails the test unless the command failed with one line that holds the text.
func (o Outcome) Failed(t *testing.T, text string) {
	t.Helper()
	if o.Status == 0 || !strings.Contains(o.Stderr, text) || strings.Count(o.Stderr, "\n") != 1 {
		t.Errorf("got status %d and %q, want a failure on one line with %q", o.Status, o.Stderr, text)
	}
}

// An Answer is what a Router says on a route.
type Answer struct {
	Status int
	Body   string
}

// OK returns an answer with status 200.
func OK(body string) Answer { return Answer{http.StatusOK, body} }

// A Request is what a Router was sent on a route.
type Request struct {
	Header http.Header
	Body   string
}

// A Router stands in for one. Routes are written "METHOD /path".
type Router struct {
	URL string

	mu   sync.Mutex
	sent map[string][]Request
}

// NewRouter starts a Router that gives each route's answers in turn, and then repeats the last.
// On any other route it finds no collection.
func NewRouter(t *testing.T, answers map[string][]Answer) *Router {
	r := &Router{sent: map[string][]Request{}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, err := io.ReadAll(req.Body)
		if err != nil {
			t.Error(err)
		}
		route := req.Method + " " + req.URL.Path
		r.mu.Lock()
		defer r.mu.Unlock()
		answer := Answer{http.StatusNotFound, `{"status":404,"code":"collection_not_found","detail":"no such collection"}`}
		if list := answers[route]; len(list) > 0 {
			answer = list[min(len(r.sent[route]), len(list)-1)]
		}
		r.sent[route] = append(r.sent[route], Request{req.Header, string(body)})
		w.WriteHeader(answer.Status)
		_, _ = io.WriteString(w, answer.Body)
	}))
	t.Cleanup(server.Close)
	r.URL = server.URL
	return r
}

// Client returns a client of the router that does not retry.
func (r *Router) Client(t *testing.T) *client.Client {
	api, err := client.New([]string{r.URL}, client.Options{Attempts: 1})
	if err != nil {
		t.Fatal(err)
	}
	return api
}

// Sent returns the requests that a route has had.
func (r *Router) Sent(route string) []Request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.sent[route]
}
