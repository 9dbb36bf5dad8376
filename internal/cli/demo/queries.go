package demo

import (
	"fmt"
	"regexp"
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

// A Router is where the sample was loaded, and what a request to it needs.
type Router struct {
	URL        string
	NeedsToken bool
	// Certificate is the file that it serves, or "" in plain HTTP.
	Certificate string
}

// curl returns the shell command that sends q. It names the token by a variable, which keeps it out of logs.
func (r Router) curl(q Query) string {
	command := "curl " + quoted(r.URL+q.Path)
	if r.Certificate != "" {
		command += " --cacert " + quoted(r.Certificate)
	}
	if r.NeedsToken {
		command += ` -H "Authorization: Bearer $ORTHANT_TOKEN"`
	}
	return command + " -H 'Content-Type: application/json' -d " + quoted(q.Body)
}

var plainWord = regexp.MustCompile(`^[\w./:-]+$`)

// quoted returns text as one word of a shell.
func quoted(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// Guide returns the text that tells a user what was loaded and what to try.
func Guide(router Router, shards int) string {
	var b strings.Builder
	fmt.Fprintf(&b, "The collection %s has %s cities in %d shards.\n", Collection, humanize.Comma(Cities), shards)
	b.WriteString("Data from GeoNames (https://www.geonames.org/), CC BY 4.0.\n")
	fmt.Fprintf(&b, "Console: %s/\n", router.URL)
	if router.NeedsToken {
		b.WriteString("For the commands below, set ORTHANT_TOKEN to one of the tokens.\n")
	}
	for _, q := range Queries() {
		fmt.Fprintf(&b, "\n%s\n\n%s\n", q.Title, router.curl(q))
	}
	return b.String()
}
