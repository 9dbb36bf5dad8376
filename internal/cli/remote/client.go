// Package remote makes the HTTP calls that the command line needs.
package remote

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/orthant-db/orthant/internal/fault"
)

// A Client talks to one router. A problem that the router reports is returned as a *fault.Error.
type Client struct {
	base string
}

// New returns a Client for a URL or a bare HOST:PORT.
func New(address string) (*Client, error) {
	base := address
	if !strings.Contains(base, "://") {
		base = "http://" + base
	}
	u, err := url.Parse(base)
	if err != nil || u.Host == "" || u.RawQuery != "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fmt.Errorf("%q is not the URL of a router: it looks like http://127.0.0.1:7600", address)
	}
	return &Client{base: strings.TrimRight(base, "/")}, nil
}

// URL returns the full URL of a route.
func (c *Client) URL(path string) string { return c.base + path }

// Call sends a JSON body, if there is one, and returns the JSON answer.
func (c *Client) Call(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.URL(path), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	status, answer, err := send(req)
	if err == nil && status/100 != 2 {
		err = problem(status, answer)
	}
	return answer, err
}

// Stream posts a JSON body and returns the answer as it comes.
func (c *Client) Stream(ctx context.Context, path string, body []byte) (io.ReadCloser, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL(path), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	resp, err := open(req)
	if err != nil {
		return nil, err
	}
	if resp.StatusCode == http.StatusOK {
		return resp.Body, nil
	}
	defer resp.Body.Close()
	answer, _ := io.ReadAll(resp.Body) // the status says enough if it breaks off
	return nil, problem(resp.StatusCode, answer)
}

func open(req *http.Request) (*http.Response, error) {
	host := req.URL.Host
	resp, err := http.DefaultClient.Do(req)
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return nil, fmt.Errorf("cannot reach %s (%w): start a cluster with `orthant dev`, or name a router with --url", host, op.Err)
	} else if err != nil {
		return nil, fmt.Errorf("no answer from %s: %w", host, errors.Unwrap(err))
	}
	return resp, nil
}

// send returns the status and the body of an answer in JSON.
func send(req *http.Request) (int, []byte, error) {
	host := req.URL.Host
	resp, err := open(req)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return 0, nil, fmt.Errorf("the answer from %s broke off: %w", host, err)
	}
	if !json.Valid(body) {
		return 0, nil, fmt.Errorf("%s answered %s, and not in JSON: check that --url names a router", host, resp.Status)
	}
	return resp.StatusCode, body, nil
}

// problem returns the error that an answer reports.
func problem(status int, body []byte) error {
	var p struct {
		Code   fault.Code `json:"code"`
		Detail string     `json:"detail"`
	}
	if json.Unmarshal(body, &p) != nil || p.Detail == "" {
		return fmt.Errorf("the server answered %d %s: %.200s", status, http.StatusText(status), body)
	}
	return &fault.Error{Code: p.Code, Detail: p.Detail}
}
