package oracle

import "testing"

// The shortcuts must agree with the distance that the rest of the oracle measures.
func TestShortcutsAgreeWithTheDistance(t *testing.T) {
	for _, space := range []Space{{Geo: false}, {Geo: true}} {
		g := NewGenerator(1, World{Geo: space.Geo, Shapes: true})
		next := func() (*Place, []byte) {
			text := g.Object("a")
			var at place
			if err := decode(text, &at); err != nil {
				t.Fatal(err)
			}
			return &Place{space.collection().figureOf(at)}, text
		}
		for range 150 {
			a, aText := next()
			b, bText := next()
			distance := space.Distance(a, b)
			margin := 1e-4*distance + space.Tolerance(distance)
			if bound := space.AtLeast(a, b); bound > distance+space.Tolerance(distance) {
				t.Errorf("%s and %s: got a bound of %v, want at most %v", aText, bText, bound, distance)
			}
			above, below := space.Within(a, b, distance+margin), space.Within(a, b, distance-margin)
			if !above || below != a.Intersects(b) {
				t.Errorf("%s and %s are %v apart: got within a little more = %t, and a little less = %t", aText, bText, distance, above, below)
			}
		}
	}
}
