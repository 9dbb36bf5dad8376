package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync/atomic"
	"time"
)

type request struct {
	method, path string
	header       http.Header
	parameters   url.Values
	body         []byte
	upload       *upload // in place of body
	// writes is set if sending the request twice could differ from sending it once.
	writes bool
}

// post returns a request that changes nothing.
func post[T any](path string, body T) (request, error) {
	text, err := json.Marshal(body)
	return request{method: http.MethodPost, path: path, body: text}, err
}

// call sends a request and decodes its answer.
func call[T any](ctx context.Context, c *Client, r request) (answer T, err error) {
	err = c.do(ctx, r, func(resp *http.Response) *Error {
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		if err != nil {
			return r.broken(resp, err)
		}
		if err := json.Unmarshal(body, &answer); err != nil {
			return r.foreign(resp, err)
		}
		return nil
	})
	return answer, err
}

// open sends a request and returns the answer with its body unread.
func (c *Client) open(ctx context.Context, r request) (answer *http.Response, err error) {
	err = c.do(ctx, r, func(resp *http.Response) *Error {
		answer = resp
		return nil
	})
	return answer, err
}

// stream posts a query and yields each line of the answer.
func stream[T, Q any](ctx context.Context, c *Client, path string, query Q) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		var resp *http.Response
		r, err := post(path, query)
		if err == nil {
			r.header = http.Header{"Accept": {NDJSON}}
			resp, err = c.open(ctx, r)
		}
		if err != nil {
			yield(none, err)
			return
		}
		defer resp.Body.Close()
		lines := json.NewDecoder(resp.Body)
		for {
			var v T
			if err := lines.Decode(&v); err != nil {
				if !errors.Is(err, io.EOF) {
					yield(none, r.broken(resp, err))
				}
				return
			}
			if !yield(v, nil) {
				return
			}
		}
	}
}

// do hands a successful answer to take, which closes it. It tries again while that is safe.
func (c *Client) do(ctx context.Context, r request, take func(*http.Response) *Error) error {
	routers := int64(len(c.routers))
	at := c.current.Load()
	for attempt := 1; ; attempt++ {
		resp, err := c.send(ctx, c.routers[at], r) //nolint:bodyclose // take does
		if err == nil {
			err = take(resp)
		}
		untouched := r.upload.detach()
		if err == nil {
			return nil
		}
		again := errors.Is(err, ErrUnavailable)
		if again || errors.Is(err, ErrOutcomeUnknown) {
			c.current.CompareAndSwap(at, (at+1)%routers)
			at = (at + 1) % routers
		}
		if !again || !untouched || attempt >= c.attempts {
			return err
		}
		select {
		case <-ctx.Done():
		case <-time.After(c.pauseAfter(attempt, err)):
		}
		if ctx.Err() != nil {
			err.cause = errors.Join(err.cause, ctx.Err())
			return err
		}
	}
}

// pauseAfter returns how long to wait after a failed attempt, counted from 1. There is no pause until
// every router has had its turn. After each such round, it doubles from 100 ms up to 1.6 s.
func (c *Client) pauseAfter(attempt int, err *Error) time.Duration {
	if attempt%len(c.routers) != 0 {
		return 0
	}
	rounds := attempt / len(c.routers)
	pause := 100 * time.Millisecond << min(rounds-1, 4)
	if err.Status != 0 {
		pause = max(pause, time.Second) // a router's Retry-After
	}
	return pause + rand.N(pause/4+1)
}

// send makes one attempt.
func (c *Client) send(ctx context.Context, router string, r request) (*http.Response, *Error) {
	var dialing, connected atomic.Bool
	trace := &httptrace.ClientTrace{
		GetConn: func(string) { dialing.Store(true) },
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
	}
	req, err := c.prepare(httptrace.WithClientTrace(ctx, trace), router, r)
	if err != nil {
		return nil, &Error{Detail: err.Error(), cause: err}
	}
	resp, err := c.http.Do(req)
	if err != nil {
		if inner, ok := errors.AsType[*url.Error](err); ok {
			err = inner.Err
		}
		op, isOp := errors.AsType[*net.OpError](err)
		neverSent := isOp && op.Op == "dial" || dialing.Load() && !connected.Load()
		if neverSent {
			return nil, &Error{Detail: fmt.Sprintf("cannot reach %s: %v", req.URL.Host, err), kind: ErrUnavailable, cause: err}
		}
		return nil, &Error{Detail: fmt.Sprintf("no answer from %s: %v", req.URL.Host, err), kind: r.doubt(), cause: err}
	}
	if resp.StatusCode/100 == 2 {
		return resp, nil
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(resp.Body, 1<<20)) // the status says enough if it breaks off
	return nil, r.refusal(resp, body)
}

func (c *Client) prepare(ctx context.Context, router string, r request) (*http.Request, error) {
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	parameters := url.Values{}
	maps.Copy(parameters, r.parameters)
	if deadline, ok := ctx.Deadline(); ok && time.Until(deadline) > time.Minute { // the router's own limit
		parameters.Set("timeout", time.Until(deadline).Round(time.Second).String())
	}
	var body io.Reader = bytes.NewReader(r.body)
	if r.upload != nil {
		body = r.upload.attach()
	}
	req, err := http.NewRequestWithContext(ctx, r.method, router+r.path, body)
	if err != nil {
		return nil, err
	}
	req.URL.RawQuery = parameters.Encode()
	if r.body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	maps.Copy(req.Header, r.header)
	return req, nil
}
