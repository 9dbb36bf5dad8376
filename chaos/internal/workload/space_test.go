package workload

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/chaos/internal/schedule"
	"github.com/orthant-db/orthant/client"
)

func TestAny20SeedsCoverEachIndexInBothSpaces(t *testing.T) {
	for first := range uint64(40) {
		pairs := map[string]bool{}
		for seed := first; seed < first+20; seed++ {
			pairs[schedule.IndexOf(seed)+SpaceOf(seed)] = true
		}
		if got, want := len(pairs), 2*len(schedule.Indexes); got != want {
			t.Errorf("from seed %d: got %d pairs of index and space, want %d", first, got, want)
		}
	}
}

func TestAGeoFleetHasEverySortOfPlace(t *testing.T) {
	c := (&Driver{space: spaces[client.Geo]}).caller(longTimeout)
	seen := map[string]bool{}
	for i := range 4 * fleetSize {
		o := c.fleetObject(i)
		var g geometry
		if json.Unmarshal([]byte(o.Geometry), &g) == nil {
			seen[g.Type] = true
		}
		for sort, is := range map[string]bool{
			"a box across the antimeridian": o.Box.Min[0] > o.Box.Max[0],
			"a geometry across it":          strings.Contains(o.Geometry, "[180,") && strings.Contains(o.Geometry, "[-180,"),
			"a geometry at the pole":        strings.Contains(o.Geometry, ",90]"),
			"a hole":                        g.Type == "Polygon" && strings.Contains(o.Geometry, "]],[["),
		} {
			seen[sort] = seen[sort] || is
		}
	}
	for _, sort := range []string{
		"LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection",
		"a box across the antimeridian", "a geometry across it", "a geometry at the pole", "a hole",
	} {
		if !seen[sort] {
			t.Errorf("got no %s, want some", sort)
		}
	}
}

func TestAProbeLiesInItsShardAndOnTheGlobe(t *testing.T) {
	d := &Driver{space: spaces[client.Geo]}
	inf := math.Inf(1)
	for want, region := range map[history.Point]client.Box{
		{180, 58}:           {Min: []float64{-inf, -inf}, Max: []float64{inf, inf}},
		{-170.0625, 9.9375}: {Min: []float64{-inf, -inf}, Max: []float64{-170, 10}},
		{5.01, 80}:          {Min: []float64{5.01, 80}, Max: []float64{5.02, inf}},
	} {
		if got := d.pointInShard(client.Shard{Region: region}); got != want {
			t.Errorf("in %v: got %v, want %v", region, got, want)
		}
	}
}
