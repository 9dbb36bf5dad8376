package ogc

import (
	"cmp"
	"net/http"
	"net/url"
	"path"
	"strings"
)

// SiteHeaders are the request headers that a Site depends on, for a Vary header.
const SiteHeaders = "Forwarded, X-Forwarded-Proto, X-Forwarded-Host, X-Forwarded-Prefix"

// A Site is the URL by which a client reaches the router, with no slash at its end.
type Site string

// SiteOf returns the site that a request was sent to, before any proxy passed it on. The headers
// need no trust, since they only shape the links in the answer to whoever sent them.
func SiteOf(r *http.Request) Site {
	site := url.URL{Scheme: "http", Host: r.Host}
	if r.TLS != nil {
		site.Scheme = "https"
	}
	if scheme := strings.ToLower(forwarded(r.Header, "proto")); scheme == "http" || scheme == "https" {
		site.Scheme = scheme
	}
	if host := forwarded(r.Header, "host"); host != "" {
		if u, err := url.Parse("//" + host); err == nil && u.Host == host {
			site.Host = host
		}
	}
	site.Path = strings.TrimSuffix(path.Clean("/"+outermost(r.Header, "X-Forwarded-Prefix")), "/")
	return Site(site.String())
}

// forwarded returns a parameter of the Forwarded header (RFC 7239), or else its older X-Forwarded twin.
func forwarded(h http.Header, name string) string {
	found := ""
	for pair := range strings.SplitSeq(outermost(h, "Forwarded"), ";") {
		if key, value, _ := strings.Cut(strings.TrimSpace(pair), "="); strings.EqualFold(key, name) {
			found = strings.Trim(value, `"`)
		}
	}
	return cmp.Or(found, outermost(h, "X-Forwarded-"+name))
}

// outermost returns what the proxy nearest to the client put in a header.
func outermost(h http.Header, name string) string {
	first, _, _ := strings.Cut(h.Get(name), ",")
	return strings.TrimSpace(first)
}
