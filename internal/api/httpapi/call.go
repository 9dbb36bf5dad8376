package httpapi

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/router"
)

// defaultTimeout ends a request that is neither a stream nor a bulk write.
const defaultTimeout = time.Minute

// A call is one request in progress.
type call struct {
	*http.Request
	api   *API
	w     http.ResponseWriter
	ctx   context.Context
	route *Route
	// name and id are the values of the wildcards in the route's pattern.
	name, id string
	// account is charged for the call's memory. ctx carries it too.
	account *router.Account
}

// within runs fn under the request's ?timeout=, or else under fallback if that is not 0.
func (c *call) within(fallback time.Duration, fn func() error) error {
	timeout := fallback
	if c.URL.RawQuery != "" {
		parameters, err := url.ParseQuery(c.URL.RawQuery)
		if err != nil {
			return fault.Invalid("the URL's parameters cannot be read (%v); it takes only timeout", err)
		}
		for name, values := range parameters {
			if name != "timeout" {
				return fault.Invalid("%s: unknown parameter; options go in the body, and the URL takes only timeout", name)
			}
			if timeout, err = time.ParseDuration(values[0]); err != nil || timeout <= 0 {
				return fault.Invalid("timeout: %q is not a positive duration such as 500ms or 2m", values[0])
			}
		}
	}
	if timeout == 0 {
		return fn()
	}
	var cancel context.CancelFunc
	c.ctx, cancel = context.WithTimeout(c.ctx, timeout)
	defer cancel()
	err := fn()
	if fault.CodeOf(err) == fault.Unavailable && c.ctx.Err() != nil {
		return fault.New(fault.Unavailable, "no answer within %v; allow more with ?timeout= (%w)", timeout, err)
	}
	return err
}

// with runs fn on the collection that the path names, under the default timeout.
func (c *call) with(fn func(*router.Collection) error) error {
	return c.withFor(defaultTimeout, fn)
}

func (c *call) withFor(timeout time.Duration, fn func(*router.Collection) error) error {
	return c.within(timeout, func() error { return c.api.router.With(c.ctx, c.name, fn) })
}
