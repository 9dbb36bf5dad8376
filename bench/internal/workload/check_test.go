package workload

import (
	"cmp"
	"slices"
	"testing"
)

// solve answers a query by its definition, without the shortcuts of Samples.
func solve(points []Point, op Op, at Place) (answer Answer) {
	ranked := slices.Clone(points)
	key := func(p Point) float64 {
		if op == Top {
			return -Score(at.Metres(p.Place), p.Population)
		}
		return at.Metres(p.Place)
	}
	slices.SortFunc(ranked, func(a, b Point) int { return cmp.Compare(key(a), key(b)) })
	inside := func(p Point, side float64) bool {
		return max(p.Lon-at.Lon, at.Lon-p.Lon, p.Lat-at.Lat, at.Lat-p.Lat) <= side/2
	}
	for i, p := range ranked {
		beaten := func(q Point) bool { return q.Population >= p.Population }
		switch {
		case op == Count && inside(p, CountSide):
			answer.Count++
		case op == Box && inside(p, BoxSide), op == Skyline && !slices.ContainsFunc(ranked[:i], beaten), (op == Nearest || op == Top) && i < K:
			answer.IDs = append(answer.IDs, p.ID)
		}
	}
	return answer
}

var towns = []Point{{Place{2, 48}, 0, 2_000_000}, {Place{2.2, 48.1}, 1, 900}, {Place{4, 50}, 2, 70_000}, {Place{100, -5}, 3, 3_000_000}}

func TestCheckTakesOnlyTheRightAnswer(t *testing.T) {
	points := Scatter(towns, 400)
	for _, sample := range Samples(points, 10) {
		for _, op := range Queries {
			right := solve(points, op, sample.At)
			if err := sample.Check(op, right, Slack{}); err != nil {
				t.Errorf("%s at %v: the right answer is refused: %v", op, sample.At, err)
			}
			wrong := map[string]Answer{"one too few": {Count: right.Count - 1}, "one too many": {Count: right.Count + 1}}
			if op != Count {
				// The last point that is not in the answer, by distance.
				far := slices.MaxFunc(slices.DeleteFunc(slices.Clone(points), func(p Point) bool { return slices.Contains(right.IDs, p.ID) }),
					func(a, b Point) int { return cmp.Compare(sample.At.Metres(a.Place), sample.At.Metres(b.Place)) }).ID
				wrong = map[string]Answer{
					"one too few":   {IDs: right.IDs[1:]},
					"one too many":  {IDs: append([]int{far}, right.IDs...)},
					"one replaced":  {IDs: append([]int{far}, right.IDs[1:]...)},
					"one twice":     {IDs: append([]int{right.IDs[0]}, right.IDs...)},
					"an unknown id": {IDs: append([]int{len(points)}, right.IDs[1:]...)},
				}
			}
			for fault, answer := range wrong {
				if sample.Check(op, answer, Slack{}) == nil {
					t.Errorf("%s at %v: an answer with %s is taken", op, sample.At, fault)
				}
			}
		}
	}
}

func TestStreamsMoveDifferentObjects(t *testing.T) {
	const streams = 3
	points, mover := Scatter(towns, 100), map[int]int{}
	for index := range streams {
		for _, p := range NewStream(points, 1, index, streams).Next(Batch).Moved {
			if other, seen := mover[p.ID]; seen && other != index {
				t.Fatalf("streams %d and %d both move %d", other, index, p.ID)
			}
			mover[p.ID] = index
			if p.Place == points[p.ID].Place {
				t.Fatalf("object %d has not moved", p.ID)
			}
		}
	}
}
