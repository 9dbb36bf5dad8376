//go:build slow

package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"strings"
	"testing"
)

var movingQueries = flag.Int("moving-queries", 1500, "how many queries to check beside moving objects")

func TestSlowMovingObjectsAreSeenOnce(t *testing.T) {
	_, routers := startProcesses(t)
	movingLoad(t, []api{routers[0].api, routers[1].api}, 2000, *movingQueries)
}

func TestSlowCursorSurvivesSplitsAndFailover(t *testing.T) { pageThroughTrouble(t, 100_000) }

func TestSlowA20MBOutline(t *testing.T) {
	f := newLoneFleet(t, 3)
	routers := []*process{f.router(), f.router()}
	f.found(routers...)
	a := routers[0]
	a.want(201, "PUT", "places", `{"shard_objects":1000}`)
	a.want(201, "PUT", "countries", `{}`)
	a.load("places", 4000, gridRow)
	a.awaitSplits("places", 1000)

	// A toothed disc that lies between the radii 0.39 and 0.4. The places in that band are removed.
	const vertices = 560_000
	var ring strings.Builder
	for i := range vertices + 1 {
		y, x := math.Sincos(2 * math.Pi * float64(i%vertices) / vertices)
		r := 0.4 - 0.001*float64(i%10)
		fmt.Fprintf(&ring, ",[%.15f,%.15f]", 0.5+r*x, 0.5+r*y)
	}
	geometry := `{"geometry":{"type":"Polygon","coordinates":[[` + ring.String()[1:] + `]]}}`
	if len(geometry) < 20<<20 {
		t.Fatalf("only %d bytes", len(geometry))
	}
	inside := 0
	for i := range 4000 {
		p := reply{body: []byte(gridRow(i))}.answer()
		if r := math.Hypot(p.Point[0]-0.5, p.Point[1]-0.5); r < 0.39 {
			inside++
		} else if r <= 0.4 {
			a.want(200, "DELETE", "places/objects/"+p.ID, "")
		}
	}

	a.want(200, "PUT", "countries/objects/disc", geometry)
	if got := routers[1].want(200, "GET", "countries/objects/disc", "").body; bytes.Count(got, []byte("],[")) != vertices {
		t.Error("the outline did not come back whole")
	}
	if got := a.post("places/aggregate", `{"region":`+geometry+`}`).Count; got != inside {
		t.Errorf("as a region it holds %d places, want %d", got, inside)
	}
	if got := a.post("/v1/join", `{"left":"places","right":"countries","return":"count"}`).Count; got != inside {
		t.Errorf("in a join it holds %d places, want %d", got, inside)
	}
	a.want(200, "PUT", "places/objects/disc", geometry) // which spans every shard
	if got := a.post("places/aggregate", `{"region":{"point":[0.5,0.5]}}`).Count; got != 1 {
		t.Errorf("it is counted %d times", got)
	}
}
