package ogc

import (
	"net/http/httptest"
	"strings"
	"testing"
)

func TestTheSiteIsWhatTheClientSees(t *testing.T) {
	for _, c := range []struct {
		target  string
		headers []string
		want    Site
	}{
		{"http://router:7600/ogc", nil, "http://router:7600"},
		{"https://[::1]:7600/ogc", nil, "https://[::1]:7600"},
		{"http://router/ogc", []string{"X-Forwarded-Proto", "HTTPS, http", "X-Forwarded-Host", "a.example:8443, inner"}, "https://a.example:8443"},
		{"http://router/ogc", []string{"Forwarded", `for=x; Proto=https;host="a.example:1", host=inner`, "X-Forwarded-Host", "b"}, "https://a.example:1"},
		{"http://router/ogc", []string{"X-Forwarded-Prefix", "/my db/"}, "http://router/my%20db"},
		{"http://router/ogc", []string{"X-Forwarded-Proto", "javascript", "X-Forwarded-Host", "a/b", "X-Forwarded-Prefix", "/.."}, "http://router"},
	} {
		r := httptest.NewRequest("GET", c.target, nil)
		for i := 0; i < len(c.headers); i += 2 {
			r.Header.Set(c.headers[i], c.headers[i+1])
		}
		if got := SiteOf(r); got != c.want {
			t.Errorf("%s %q: got %s, want %s", c.target, c.headers, got, c.want)
		}
	}
}

func TestBadParametersAreNamed(t *testing.T) {
	for query, mentions := range map[string]string{
		"limit=0": "limit", "limit=-99999999999999999999": "limit", "limit=1.5": "limit", "limit=": "limit", "limit=1&limit=2": "once",
		"bbox=1,2,3": "3 numbers", "bbox=1,2,3,NaN": "NaN", "bbox=1,4,3,2": "south", "bbox=2e5,5e6,3e5,6e6": "degrees",
		"datetime=yesterday": "datetime", "datetime=../..": "datetime", "f=html": "html", "offset=10": "offset", "a=%zz": "cannot be read",
	} {
		if _, err := ReadItems(query); err == nil || !strings.Contains(err.Error(), mentions) {
			t.Errorf("%s: got %v, want it to name %s", query, err, mentions)
		}
	}
}

func TestLimitsAndTimesThatTheStandardAllows(t *testing.T) {
	for query, limit := range map[string]int{
		"": 1000, "limit=7&f=json": 7, "limit=100001": 100000, "limit=99999999999999999999": 100000,
		"datetime=2018-02-12T23:20:50Z": 1000, "datetime=/2018-02-12T23:20:50.5%2B01:00": 1000, "datetime=2018-02-12/..": 1000,
	} {
		if items, err := ReadItems(query); err != nil || items.Limit != limit {
			t.Errorf("%s: got %d and %v, want %d", query, items.Limit, err, limit)
		}
	}
}
