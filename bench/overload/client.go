package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// requestTimeout ends any one request, so that a run stops by itself.
const requestTimeout = 3 * time.Minute

// A request is one to the router, under /v1/collections/.
type request struct {
	method, path string
	// body is called for each sending.
	body func() io.Reader
	// length is declared, if it is not 0. Otherwise only that of a body from newRequest is.
	length int64
	header http.Header
}

func newRequest(method, path, body string) request {
	return request{method: method, path: path, body: func() io.Reader { return strings.NewReader(body) }, header: http.Header{}}
}

func post(path, body string) request { return newRequest("POST", path, body) }

// with sets a header.
func (r request) with(name, value string) request {
	r.header.Set(name, value)
	return r
}

func (r request) streamed() request { return r.with("Accept", ndjson) }

const ndjson = "application/x-ndjson"

// open sends a request, and leaves the answer's body unread.
func (b *bench) open(ctx context.Context, r request) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, b.routerURL+"/v1/collections/"+r.path, r.body())
	if err != nil {
		return nil, err
	}
	req.Header = r.header.Clone()
	req.ContentLength = max(req.ContentLength, r.length)
	return b.client.Do(req)
}

// An answer is what is kept of one: its first bytes, for errors, and its size.
type answer struct {
	status int
	head   string
	size   int64
}

func (a answer) String() string { return fmt.Sprintf("%d %s", a.status, strings.TrimSpace(a.head)) }

// send sends a request, and reads the whole answer.
func (b *bench) send(ctx context.Context, r request) (answer, error) {
	response, err := b.open(ctx, r)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	head, err := io.ReadAll(io.LimitReader(response.Body, 400))
	if err != nil {
		return answer{}, err
	}
	rest, err := io.Copy(io.Discard, response.Body)
	return answer{response.StatusCode, string(head), int64(len(head)) + rest}, err
}

// expect is send for a request that must get one status.
func (b *bench) expect(ctx context.Context, r request, status int) (answer, error) {
	a, err := b.send(ctx, r)
	if err == nil && a.status != status {
		err = fmt.Errorf("%s %s: got %v, want %d", r.method, r.path, a, status)
	}
	return a, err
}
