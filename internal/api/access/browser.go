package access

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// browserRules keep a page of one site from using its visitor's browser against the router.
type browserRules struct {
	origins    []string
	anyOrigin  bool
	protection http.CrossOriginProtection
	// hosts is nil if any name will do.
	hosts []string
}

func newBrowserRules(c Config, local bool) (*browserRules, error) {
	b := &browserRules{}
	if local {
		b.hosts = append([]string{"localhost"}, c.Hosts...)
	}
	for _, origin := range c.Origins {
		origin = strings.ToLower(strings.TrimSuffix(origin, "/"))
		switch {
		case origin == "*" && c.None():
			return nil, errors.New("--cors-origin *: without a token, any web page could read and write; name the origins, or set --token")
		case origin == "*":
			b.anyOrigin = true
		case strings.Contains(origin, "*") || b.protection.AddTrustedOrigin(origin) != nil:
			return nil, fmt.Errorf("--cors-origin %q: write a scheme and a host, as in https://maps.example.org or http://localhost:5173", origin)
		}
		b.origins = append(b.origins, origin)
	}
	return b, nil
}

// answerCORS tells the browser if the request's origin is a named one. It reports whether the
// request was a preflight, which is now answered.
func (b *browserRules) answerCORS(w http.ResponseWriter, r *http.Request) bool {
	if b.origins == nil {
		return false
	}
	h := w.Header()
	origin := first(r.Header, "Origin")
	h.Add("Vary", "Origin")
	if origin == "" || !b.anyOrigin && !slices.Contains(b.origins, origin) {
		return false
	}
	h.Set("Access-Control-Allow-Origin", origin)
	if r.Method != http.MethodOptions || first(r.Header, "Access-Control-Request-Method") == "" {
		h.Set("Access-Control-Expose-Headers", "ETag, Retry-After, X-Request-Id")
		return false
	}
	h.Set("Access-Control-Allow-Methods", "GET, POST, PUT, PATCH, DELETE")
	h.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, Content-Encoding, If-Match, If-None-Match, X-Request-Id, "+requireHeader)
	h.Set("Access-Control-Max-Age", "600")
	w.WriteHeader(http.StatusNoContent)
	return true
}

// check refuses what a foreign page can send without asking first: a form's POST, or any request to
// a name of its own that it has pointed at this machine, which the browser takes for the same origin.
func (b *browserRules) check(r *http.Request) error {
	if host := (&url.URL{Host: r.Host}).Hostname(); !b.answersTo(host) {
		return fmt.Errorf("this router has no token, so it answers only to localhost and to IP addresses, not to %.200q: add --allow-host, or set --token", host)
	}
	if b.protection.Check(r) != nil {
		return errors.New("a web page of another origin sent this request: name that origin with --cors-origin")
	}
	return nil
}

func (b *browserRules) answersTo(host string) bool {
	if b.hosts == nil || host == "" || strings.HasSuffix(host, ".localhost") ||
		slices.ContainsFunc(b.hosts, func(name string) bool { return strings.EqualFold(name, host) }) {
		return true
	}
	_, err := netip.ParseAddr(host)
	return err == nil
}
