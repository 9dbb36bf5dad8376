package main

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/bench/internal/workload"
)

// Orthant's limits, from docs/api.md.
const (
	maxResults     = 100_000
	maxBody        = 64 << 20
	maxAnswer      = 128 << 20
	maxBatchAnswer = 256 << 20
)

// The collections. The bystander has one of its own, and each load names the one that it needs.
const (
	points    = "bench" // scattered around cities
	wide      = "wide"  // wideObjects of wideBytes each, which is more than one answer may hold
	front     = "front" // frontObjects on a falling line, so that each is in the skyline
	huge      = "huge"  // empty at first
	bystander = "other"

	wideObjects, wideBytes = 1500, 100_000
	frontObjects           = 3 * maxResults
)

// fill makes the collections that the chosen loads need, and waits for their splits.
func (b *bench) fill(ctx context.Context) error {
	needs := func(name string) bool {
		return name == bystander || slices.ContainsFunc(b.loads, func(l load) bool { return l.collection == name })
	}
	for _, c := range []struct {
		name    string
		objects int
		fields  func(i int) string
	}{
		{bystander, bystanderObjects, func(i int) string { return fmt.Sprintf(`"point":[%d,0]`, i) }},
		{wide, wideObjects, func(i int) string { return padded(i*37%1000, i*61%997, wideBytes) }},
		{front, frontObjects, func(i int) string { return fmt.Sprintf(`"point":[%d,%d]`, i, -i) }},
		{huge, 0, nil},
	} {
		if !needs(c.name) {
			continue
		}
		if _, err := b.expect(ctx, newRequest("PUT", c.name, `{"space":"cartesian"}`), http.StatusCreated); err != nil {
			return err
		}
		b.collections = append(b.collections, c.name)
		var rows strings.Builder
		for i := range c.objects {
			fmt.Fprintf(&rows, "{\"id\":\"%d\",%s}\n", i, c.fields(i))
		}
		if _, err := b.expect(ctx, post(c.name+"/objects", rows.String()).with("Content-Type", ndjson), http.StatusOK); err != nil {
			return err
		}
	}
	cities, err := workload.ReadCities(b.citiesPath)
	if err != nil {
		return err
	}
	b.collections = append(b.collections, points)
	count := b.points
	if !needs(points) {
		count = 1 // loading also waits until the cluster is quiet
	}
	_, err = b.cluster.Load(ctx, workload.Scatter(cities, count))
	return err
}

// padded returns the fields of a point with a property of that many bytes.
func padded(x, y, size int) string {
	return fmt.Sprintf(`"point":[%d,%d],"properties":{"text":"%s"}`, x, y, strings.Repeat("x", size))
}
