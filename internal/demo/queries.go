package demo

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
)

// A Query is a request to POST to a router that holds the sample.
type Query struct {
	Title, Path, Body string
}

// Queries returns the queries that Guide prints.
func Queries() []Query {
	path := "/v1/collections/" + Collection
	return []Query{
		{
			Title: "Nearest neighbours: the 3 cities closest to the Eiffel Tower",
			Path:  path + "/nearest",
			Body:  `{"point": [2.2945, 48.8584], "k": 3}`,
		},
		{
			Title: "Top-k: the 3 best for being near Mont Blanc and having about 200,000 people",
			Path:  path + "/top",
			Body: `{"k": 3, "score": [
  {"distance_to": [6.865, 45.833], "weight": 2, "curve": [[0, 1], [300000, 0]]},
  {"on": "population", "curve": [[0, 0], [200000, 1], [1000000, 0]]}]}`,
		},
		{
			Title: "Skyline: the cities for which no other is both closer to Oxford and larger",
			Path:  path + "/skyline",
			Body: `{"criteria": [
  {"distance_to": [-1.258, 51.752]}, {"on": "population", "prefer": "max"}]}`,
		},
	}
}

// Curl returns the shell command that sends q to the router at url.
func (q Query) Curl(url string) string {
	target := url + q.Path
	if strings.Contains(target, "[") { // an IPv6 address, which a shell would take for a pattern
		target = "'" + target + "'"
	}
	return fmt.Sprintf("curl %s -H 'Content-Type: application/json' -d '%s'", target, q.Body)
}

// Guide returns the text that tells a user what was loaded and what to try.
func Guide(url string, shards int) string {
	var b strings.Builder
	fmt.Fprintf(&b, "The collection %s has %s cities in %d shards.\n", Collection, humanize.Comma(Cities), shards)
	b.WriteString("Data from GeoNames (https://www.geonames.org/), CC BY 4.0.\n")
	fmt.Fprintf(&b, "Console: %s/\n", url)
	for _, q := range Queries() {
		fmt.Fprintf(&b, "\n%s\n\n%s\n", q.Title, q.Curl(url))
	}
	return b.String()
}
