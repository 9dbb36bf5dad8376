package check

import (
	"math"
	"testing"

	h "github.com/orthant-db/orthant/chaos/internal/history"
)

type answerCase struct {
	kind   h.Kind
	query  h.Query
	answer h.Answer
	want   string
}

// judgeAtRest judges answers about objects that were all written before.
func judgeAtRest(t *testing.T, geo bool, objects []h.Object, cases map[string]answerCase) {
	t.Helper()
	for name, c := range cases {
		c.query.Geo = geo
		ops := []h.Op{{Kind: c.kind, Call: 2, Return: 3, Outcome: h.OK, Query: &c.query, Answer: &c.answer}}
		for _, o := range objects {
			ops = append(ops, op(h.Put, 0, 1, h.OK, o, 0))
		}
		judge(t, name, Answers(ops), c.want)
	}
}

func listOf(objects ...h.Object) h.Answer { return h.Answer{Objects: objects} }

func rankedAt(rank float64, o h.Object) h.Answer {
	return h.Answer{Objects: []h.Object{o}, Ranks: []float64{rank}}
}

// pairsOf pairs each object with itself, and then the two ids, if any, in both orders.
func pairsOf(objects []h.Object, ids ...string) (a h.Answer) {
	for _, o := range objects {
		a.Pairs = append(a.Pairs, [2]string{o.ID, o.ID})
	}
	if len(ids) > 0 {
		a.Pairs = append(a.Pairs, [2]string{ids[0], ids[1]}, [2]string{ids[1], ids[0]})
	}
	return a
}

func TestShapesAreNotJudgedByTheirBoxes(t *testing.T) {
	ring := h.Object{ID: "ring", Serial: 1, Load: 1, Geometry: `{"type":"Polygon","coordinates":[
		[[0,0],[10,0],[10,10],[0,10],[0,0]], [[2,2],[8,2],[8,8],[2,8],[2,2]]]}`}
	dot := h.Object{ID: "dot", Serial: 2, Load: 2, Box: h.At(h.Point{5, 4})}
	objects := []h.Object{ring, dot}
	boxed := ring
	boxed.Geometry, boxed.Box = "", h.Box{Max: h.Point{10, 10}}
	hole := h.Query{Region: &h.Box{Min: h.Point{3, 3}, Max: h.Point{7, 7}}}
	diagonal := h.Query{Geometry: `{"type":"MultiLineString","coordinates":[[[1,1],[9,9]]]}`}
	middle := h.Query{Point: h.Point{5, 5}, K: 1}
	circle := func(radius float64) h.Query { return h.Query{Circle: &h.Circle{Center: middle.Point, Radius: radius}} }
	judgeAtRest(t, false, objects, map[string]answerCase{
		"in the hole":                {h.Search, hole, listOf(dot), ""},
		"a hole that is ignored":     {h.Search, hole, listOf(dot, ring), "does not match"},
		"a hole that is counted":     {h.Aggregate, hole, h.Answer{Count: 2, Sum: 3, Min: 1, Max: 2}, "counted"},
		"along a line":               {h.Search, diagonal, listOf(ring), ""},
		"in the line's box":          {h.Search, diagonal, listOf(ring, dot), "does not match"},
		"a crossing is missed":       {h.Search, diagonal, listOf(), `left out "ring"`},
		"a circle in the hole":       {h.Search, circle(2.9), listOf(dot), ""},
		"a circle reaches the ring":  {h.Search, circle(3.1), listOf(dot), `left out "ring"`},
		"a shape comes back as box":  {h.Search, h.Query{}, listOf(boxed, dot), "could only be"},
		"nearest":                    {h.Nearest, middle, rankedAt(1, dot), ""},
		"the distance to the box":    {h.Nearest, middle, rankedAt(0, ring), "ranked"},
		"not the nearest":            {h.Nearest, middle, rankedAt(3, ring), `left out "dot"`},
		"a skyline by boxes":         {h.Skyline, middle, listOf(dot, ring), "dominates"},
		"a skyline without the ring": {h.Skyline, h.Query{}, listOf(dot), `left out "ring"`},
		"a join":                     {h.Join, h.Query{Within: 2.1}, pairsOf(objects, "ring", "dot"), ""},
		"a join by boxes":            {h.Join, h.Query{Within: 1.9}, pairsOf(objects, "ring", "dot"), "1 times"},
		"a pair left out":            {h.Join, h.Query{Within: 2.1}, pairsOf(objects), "left out"},
	})
}

func TestAnswersOnTheGlobe(t *testing.T) {
	const degree = 6371008.8 * math.Pi / 180
	at := func(id string, serial int64, lon, lat float64) h.Object {
		return h.Object{ID: id, Serial: serial, Load: 1, Box: h.At(h.Point{lon, lat})}
	}
	west, east := at("west", 1, 177, 0), at("east", 2, -179, 0)
	beyond, below := at("beyond", 3, 180, 89), at("below", 4, 0, 84)
	objects := []h.Object{west, east, beyond, below}
	across := h.Query{Region: &h.Box{Min: h.Point{170, -5}, Max: h.Point{-170, 5}}}
	atTheLine, atThePole := h.Query{Point: h.Point{179.5, 0}, K: 1}, h.Query{Point: h.Point{0, 89}, K: 1}
	judgeAtRest(t, true, objects, map[string]answerCase{
		"a box across the antimeridian": {h.Search, across, listOf(west, east), ""},
		"only one side of it":           {h.Search, across, listOf(west), `left out "east"`},
		"nearest across it":             {h.Nearest, atTheLine, rankedAt(1.5*degree, east), ""},
		"nearest on a flat map":         {h.Nearest, atTheLine, rankedAt(2.5*degree, west), `left out "east"`},
		"a centimetre off":              {h.Nearest, atTheLine, rankedAt(1.5*degree+0.01, east), "ranked"},
		"nearest across the pole":       {h.Nearest, atThePole, rankedAt(2*degree, beyond), ""},
		"the pole is not crossed":       {h.Nearest, atThePole, rankedAt(5*degree, below), `left out "beyond"`},
		"top across the pole":           {h.Top, atThePole, rankedAt(1-2*degree/(1<<24)+1.0/h.MaxLoad, beyond), ""},
		"top on a flat map":             {h.Top, atThePole, rankedAt(1-5*degree/(1<<24)+1.0/h.MaxLoad, below), `left out "beyond"`},
		"a join across the line":        {h.Join, h.Query{Within: 4.1 * degree}, pairsOf(objects, "west", "east"), ""},
		"a join that stops at it":       {h.Join, h.Query{Within: 4.1 * degree}, pairsOf(objects), "left out"},
	})
}
