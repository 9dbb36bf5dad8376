package geometry_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/peterstace/simplefeatures/geom"

	"github.com/orthant-db/orthant/internal/model/geometry"
)

// A sketcher draws GeoJSON on a grid so small that shared vertices and edges are common.
type sketcher struct{ *rand.Rand }

func (s sketcher) position() string { return fmt.Sprintf("[%d,%d]", s.IntN(7), s.IntN(7)) }

func (s sketcher) list(least, most int, element func() string) string {
	elements := make([]string, least+s.IntN(most-least+1))
	for i := range elements {
		elements[i] = element()
	}
	return "[" + strings.Join(elements, ",") + "]"
}

func (s sketcher) line() string { return s.list(2, 4, s.position) }

func (s sketcher) ring() string {
	if s.IntN(3) == 0 {
		return fmt.Sprintf("[[%d,%d],[%d,%[2]d],[%[3]d,%d],[%[1]d,%[4]d],[%[1]d,%[2]d]]", s.IntN(3), s.IntN(3), 3+s.IntN(4), 3+s.IntN(4))
	}
	first := s.position()
	return fmt.Sprintf("[%s,%s,%[1]s]", first, strings.TrimSuffix(s.list(2, 5, s.position)[1:], "]"))
}

func (s sketcher) polygon(rings int) func() string {
	return func() string { return s.list(rings, rings, s.ring) }
}

// valid returns a geometry that the library accepts. It has no rule for rings that cross.
func (s sketcher) valid() (string, geom.Geometry) {
	kinds := []func() string{
		func() string { return shape("Point", s.position()) },
		func() string { return shape("MultiPoint", s.list(1, 3, s.position)) },
		func() string { return shape("LineString", s.line()) },
		func() string { return shape("MultiLineString", s.list(1, 3, s.line)) },
		func() string { return shape("Polygon", s.polygon(1)()) },
		func() string { return shape("Polygon", s.polygon(2)()) },
		func() string { return shape("MultiPolygon", s.list(2, 2, s.polygon(1))) },
	}
	for draw := kinds[s.IntN(len(kinds))]; ; {
		place := draw()
		if g, err := geom.UnmarshalGeoJSON([]byte(strings.TrimPrefix(place, `"geometry":`))); err == nil && !strayHole(g) {
			return place, g
		}
	}
}

// strayHole finds what the library's validation misses: a hole that touches its shell from outside.
func strayHole(g geom.Geometry) bool {
	polygon, ok := g.AsPolygon()
	if !ok || polygon.NumInteriorRings() == 0 {
		return false
	}
	shell := geom.NewPolygon([]geom.LineString{polygon.ExteriorRing()})
	return !must(geom.Covers(shell.AsGeometry(), polygon.InteriorRingN(0).AsGeometry()))
}

// The oracle shares its authors with this package, and so could share a misreading.
func TestRelationsAndDistancesAgreeWithSimpleFeatures(t *testing.T) {
	s := sketcher{rand.New(rand.NewPCG(1, 2))}
	subjects, references := make([]subject, 100), make([]geom.Geometry, 100)
	for i := range subjects {
		var place string
		place, references[i] = s.valid()
		subjects[i] = newSubject(plane, place)
	}
	held := map[string]int{}
	for i, a := range subjects {
		for j, b := range subjects[:i] {
			x, y := references[i], references[j]
			want := map[string]bool{"intersects": geom.Intersects(x, y), "within": must(geom.CoveredBy(x, y)), "contains": must(geom.Covers(x, y))}
			for relation, holds := range a.relations(b.place) {
				if holds != want[relation] {
					t.Errorf("%s %s %s: got %t", a.place, relation, b.place, holds)
				} else if holds {
					held[relation]++
				}
			}
			distance, _ := geom.Distance(x, y)
			if got := (geometry.Metric{}).Between(a.figure, b.figure, math.Inf(1)); math.Abs(got-distance) > 1e-12 {
				t.Errorf("%s to %s: got %v, want %v", a.place, b.place, got, distance)
			}
		}
	}
	if min(held["intersects"], held["within"], held["contains"]) < 100 {
		t.Errorf("too few pairs are related to tell much: %v", held)
	}
}
