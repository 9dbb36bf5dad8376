// Package client talks to an Orthant cluster through its routers.
//
// A request that fails is sent again, to the next router, only when that is safe: a read, or a write
// that certainly did not happen. A write that may have happened fails with [ErrOutcomeUnknown].
// With any other error, a write of one object has not happened and never will.
package client

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
)

// Options adjust a Client. The zero value suits a cluster without tokens.
type Options struct {
	// Token is sent as a bearer token.
	Token string
	// HTTPClient sends the requests. Set it to trust a private certificate authority, or to present a certificate.
	// Its transport must not repeat requests by itself.
	HTTPClient *http.Client
	// Attempts is how many times a request may be sent. 1 turns retries off, and 0 means three times to each router.
	Attempts int
}

// A Client is safe for concurrent use. It stays with one router until that fails.
type Client struct {
	routers  []string
	current  atomic.Int64
	token    string
	http     http.Client
	attempts int
}

// New returns a client of the routers at the URLs, which may be a bare HOST:PORT. It makes no connection yet.
func New(urls []string, opts Options) (*Client, error) {
	if len(urls) == 0 {
		return nil, errors.New("name at least one router, such as http://127.0.0.1:7600")
	}
	c := &Client{token: opts.Token, attempts: cmp.Or(opts.Attempts, 3*len(urls))}
	for _, address := range urls {
		base := strings.TrimSpace(address)
		if !strings.Contains(base, "://") {
			base = "http://" + base
		}
		u, err := url.Parse(base)
		if err != nil || u.Host == "" || strings.ContainsAny(base, "?#") || u.Scheme != "http" && u.Scheme != "https" {
			return nil, fmt.Errorf("%q is not the URL of a router: it looks like http://127.0.0.1:7600", address)
		}
		c.routers = append(c.routers, strings.TrimRight(base, "/"))
	}
	if opts.HTTPClient != nil {
		c.http = *opts.HTTPClient
	} else if standard, ok := http.DefaultTransport.(*http.Transport); ok {
		transport := standard.Clone()
		transport.MaxIdleConnsPerHost = transport.MaxIdleConns // the default of 2 makes concurrent callers dial anew
		c.http.Transport = transport
	}
	// A router never redirects, and following one could turn a write into a read that seems to succeed.
	c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return c, nil
}

// Close releases idle connections. The client can still be used.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// segment escapes one part of a path, so that nothing on the way takes "." or ".." for a step.
func segment(text string) string {
	if text == "." || text == ".." {
		return strings.Repeat("%2E", len(text))
	}
	return url.PathEscape(text)
}
