package workload

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Slack is how far a system's answers may be from exact, by its design.
type Slack struct {
	Degrees     float64 // at the edges of a box
	Metres      float64 // in a distance
	Radius      float64 // metres beyond which Nearest does not look; 0 for no limit
	WithinReach bool    // Top may leave out what lies beyond TopReach
}

// A Sample is a place with the right answers there, found by a scan of all points.
type Sample struct {
	At      Place
	points  []Point
	nearest []float64 // distances, rising
	top     []float64 // negated scores, rising
	skyline []int     // ids, rising
}

// Samples solves the queries at n random places.
func Samples(points []Point, n int) []Sample {
	stream := NewStream(points, 0, 0, 1)
	samples := make([]Sample, n)
	metres := make([]float64, len(points))
	for i := range samples {
		s := Sample{At: stream.Next(Nearest).At, points: points}
		// Of equally populous points only the nearest can be in the skyline.
		closest := map[int]float64{}
		for id, p := range points {
			metres[id] = s.At.Metres(p.Place)
			s.nearest = keepLeast(s.nearest, metres[id])
			s.top = keepLeast(s.top, -Score(metres[id], p.Population))
			if d, seen := closest[p.Population]; !seen || metres[id] < d {
				closest[p.Population] = metres[id]
			}
		}
		var rivals []Point
		for id, p := range points {
			if metres[id] == closest[p.Population] {
				rivals = append(rivals, p)
			}
		}
		s.skyline = undominated(rivals, metres)
		samples[i] = s
	}
	return samples
}

// keepLeast adds x to the K least values so far.
func keepLeast(least []float64, x float64) []float64 {
	if len(least) == K && x >= least[K-1] {
		return least
	}
	at, _ := slices.BinarySearch(least, x)
	return slices.Insert(least, at, x)[:min(K, len(least)+1)]
}

func undominated(points []Point, metres []float64) []int {
	slices.SortFunc(points, func(a, b Point) int {
		return cmp.Or(cmp.Compare(metres[a.ID], metres[b.ID]), cmp.Compare(b.Population, a.Population))
	})
	var ids []int
	best := Point{Population: -1}
	for _, p := range points {
		if p.Population > best.Population || p.Population == best.Population && metres[p.ID] == metres[best.ID] {
			ids = append(ids, p.ID)
			best = p
		}
	}
	slices.Sort(ids)
	return ids
}

// Check says how an answer to a query at the sample's place is wrong, if it is.
func (s Sample) Check(op Op, got Answer, slack Slack) error {
	ids := slices.Sorted(slices.Values(got.IDs))
	for i, id := range ids {
		if id < 0 || id >= len(s.points) || i > 0 && id == ids[i-1] {
			return fmt.Errorf("id %d is unknown or repeated", id)
		}
	}
	const rounding = 1e-4 // metres
	distance := func(p Point) float64 { return s.At.Metres(p.Place) }
	switch op {
	case Nearest:
		want := s.nearest
		for slack.Radius > 0 && len(want) > len(ids) && want[len(want)-1] > slack.Radius-slack.Metres {
			want = want[:len(want)-1]
		}
		return s.checkRanks(ids, distance, want, slack.Metres+rounding)
	case Top:
		if slack.WithinReach && s.top[len(s.top)-1] >= -1 {
			return nil // so remote a place that objects beyond TopReach count: see Score
		}
		return s.checkRanks(ids, func(p Point) float64 { return -Score(distance(p), p.Population) }, s.top, rounding/TopReach)
	case Skyline:
		if !slices.Equal(ids, s.skyline) {
			return fmt.Errorf("got %v, want %v", ids, s.skyline)
		}
	case Box:
		must, may := s.inside(BoxSide-2*slack.Degrees), s.inside(BoxSide+2*slack.Degrees)
		if !subset(must, ids) || !subset(ids, may) {
			return fmt.Errorf("got %v, want %v", ids, s.inside(BoxSide))
		}
	case Count:
		if got.Count < len(s.inside(CountSide-2*slack.Degrees)) || got.Count > len(s.inside(CountSide+2*slack.Degrees)) {
			return fmt.Errorf("got %d, want %d", got.Count, len(s.inside(CountSide)))
		}
	}
	return nil
}

// checkRanks compares values and not ids, because a tie may be broken either way.
func (s Sample) checkRanks(ids []int, value func(Point) float64, want []float64, tolerance float64) error {
	var got []float64
	for _, id := range ids {
		got = append(got, value(s.points[id]))
	}
	slices.Sort(got)
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		return fmt.Errorf("got objects at %v, want %v", got, want)
	}
	return nil
}

func (s Sample) inside(side float64) []int {
	low, high := s.At.Box(side)
	var ids []int
	for _, p := range s.points {
		if low.Lon <= p.Lon && p.Lon <= high.Lon && low.Lat <= p.Lat && p.Lat <= high.Lat {
			ids = append(ids, p.ID)
		}
	}
	return ids
}

func subset(part, sorted []int) bool {
	return !slices.ContainsFunc(part, func(id int) bool {
		_, found := slices.BinarySearch(sorted, id)
		return !found
	})
}
